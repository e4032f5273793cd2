"""How many reads of 125 registers a second the daemon answers while it polls, beside two other servers."""

import os
import sys
from pathlib import Path
from statistics import median
from typing import NamedTuple

from rig import meters
from rig.bench import PEERS, Bench
from rig.gateway import Gateway
from rig.process import free_port, output_of, wait_for_port
from table import Figure

TURNS = 5
SECONDS = 1
LEAST_RATIOS = {"pymodbus": None, "libmodbus": 0.9}

# Left to itself the scheduler puts client and server now on one core, now on two, and the rate leaps.
CORES = sorted(os.sched_getaffinity(0))
ON_CLIENT_CORE = ["taskset", "--cpu-list", str(CORES[0])]
ON_SERVER_CORE = ["taskset", "--cpu-list", str(CORES[-1])]


class Load(NamedTuple):
    rate: float
    p99_ms: float

    def __str__(self) -> str:
        return f"{self.rate:,.0f}/s, p99 {self.p99_ms:.2f} ms"


def compiled(bench: Bench, name: str, *libraries: str) -> Path:
    program = bench.path(name)
    output_of(["gcc", "-O2", "-Wall", "-Wextra", "-o", program, PEERS / f"{name}.c", *libraries])
    return program


def peer(bench: Bench, *command: str | Path) -> int:
    port = free_port()
    bench.start([*ON_SERVER_CORE, *command, port])
    wait_for_port(port)
    return port


def compare(client: Path, ports: dict[str, int], clients: int) -> dict[str, Load]:
    """The servers take turns, so that a slow moment of the machine hits them alike."""
    turns: dict[str, list[Load]] = {name: [] for name in ports}
    for _ in range(TURNS):
        for name, port in ports.items():
            rate, p99_ms = output_of([*ON_CLIENT_CORE, client, port, clients, SECONDS]).split()
            turns[name].append(Load(float(rate), float(p99_ms)))
    return {name: Load(*map(median, zip(*loads))) for name, loads in turns.items()}


def measure(bench: Bench) -> list[Figure]:
    client = compiled(bench, "modbus_load")
    gateway = Gateway(bench, [meters.by_address(20, meters.WATER)])
    gateway.start(*ON_SERVER_CORE)
    ports = {
        "meterbridge": gateway.modbus_port,
        "pymodbus": peer(bench, sys.executable, PEERS / "pymodbus_server.py"),
        "libmodbus": peer(bench, compiled(bench, "libmodbus_server", "-lmodbus")),
    }
    gateway.wait_for_readings(gateway.meters)
    figures = []
    for clients, who in [(1, "1 client"), (16, "16 clients")]:
        loads = compare(client, ports, clients)
        own = loads["meterbridge"]
        figures.append(Figure(f"Modbus reads of 125 registers, {who}", "", str(own)))
        for name, least in LEAST_RATIOS.items():
            ratio = own.rate / loads[name].rate
            measured = f"{ratio:.2f} × its {loads[name]}"
            target, met = (f"{least} × its rate", ratio >= least) if least else ("", None)
            figures.append(Figure(f"The same against {name}", target, measured, met))
    return figures
