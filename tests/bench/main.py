"""Measures the release binary against `meterbridge simulate` and its peers, and prints a table.

Exits with 1 if a target is missed or a row fails.
"""

import argparse
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import machine
from rig.bench import ROOT, Bench
from rig.process import stop_all
from rows import (
    decode,
    disk,
    history,
    idle,
    importing,
    latency,
    memory,
    modbus,
    registers,
    rounds,
    scan,
    start,
)
from table import Figure, markdown

ROWS: dict[str, Callable[[Bench], list[Figure]]] = {
    "rounds": rounds.healthy,
    "dead": rounds.with_dead_meters,
    "scan": scan.measure,
    "latency": latency.measure,
    "modbus": modbus.measure,
    "decode": decode.measure,
    "memory": memory.by_size,
    "flat": memory.over_time,
    "idle": idle.measure,
    "start": start.measure,
    "registers": registers.measure,
    "import": importing.measure,
    "disk": disk.measure,
    "year": history.one_year,
    "decade": history.ten_years,
}

# The lanes of a stage run side by side, as each either mostly waits or measures no time.
# Every other row has the machine to itself.
STAGES = [
    [["dead"], ["flat"]],
    [["rounds", "memory"], ["scan"], ["idle"]],
]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tests/bench/run", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)} (default: all)")
    parser.add_argument("--binary", type=Path, help="measure this binary instead of building one")
    parsed = parser.parse_args()
    for name in parsed.rows:
        if name not in ROWS:
            parser.error(f"there is no row {name}; choose from {', '.join(ROWS)}")
    if parsed.binary and not parsed.binary.is_file():
        parser.error(f"there is no file {parsed.binary}")
    return parsed


def build() -> Path:
    command = [
        "cargo",
        "build",
        "--locked",
        "--release",
        "--package",
        "meterbridge",
        "--target-dir",
        "target",
    ]
    subprocess.run(command, cwd=ROOT, check=True)
    return ROOT / "target/release/meterbridge"


def measure(name: str, binary: Path) -> list[Figure]:
    """A row that fails is shown as such, and the others go on."""
    print(f"Measuring {name}", file=sys.stderr)
    try:
        with Bench(binary) as bench:
            return ROWS[name](bench)
    except Exception:
        traceback.print_exc()
        return [Figure(name, "", "failed to run", met=False)]


def measure_all(names: list[str], binary: Path) -> list[Figure]:
    figures: dict[str, list[Figure]] = {}

    def follow(lane: list[str]) -> None:
        for name in lane:
            if name in names and name not in figures:
                figures[name] = measure(name, binary)

    with ThreadPoolExecutor() as pool:
        try:
            for lanes in STAGES:
                list(pool.map(follow, lanes))
            follow(names)
        finally:
            stop_all()
    return [figure for name in names for figure in figures[name]]


def main() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    parsed = arguments()
    binary = parsed.binary.resolve() if parsed.binary else build()
    heading = machine.describe(binary)
    ticks = machine.CpuTicks.now()
    figures = measure_all([name for name in ROWS if name in (parsed.rows or ROWS)], binary)
    if (stolen := ticks.share_stolen_since()) >= 0.01:
        heading += f" The host withheld {stolen:.0%} of the CPU time asked for, which slows the timed rows."
    print(heading, markdown(figures), sep="\n\n")
    return int(any(figure.met is False for figure in figures))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Interrupted")
