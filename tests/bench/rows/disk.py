"""The bytes and the syncs for each reading of 250 heat meters on one bus."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from rig import meters
from rig.bench import Bench
from rig.gateway import Gateway
from rig.simulator import Settings
from table import Figure

# A schedule of 15 minutes on a line that gives 3 readings a second, both some 300 times as fast. So a
# reading has about as many others to share its commit with.
EVERY = "3s"
LINE: Settings = {"timing": False, "delay": "1ms"}
# Enough for the journal to be folded twice.
ROUNDS = 75
READINGS_A_YEAR = 250 * 4 * 24 * 365
MOST_BYTES, LEAST_READINGS_A_SYNC = 3000, 10
SECTOR = 512


def written(gateway: Gateway) -> tuple[int, int]:
    """By the daemon, and to the device. That takes in the file system's journal, and whatever else writes to it."""
    os.sync()
    device = gateway.state.stat().st_dev
    statistics = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat")
    sectors = int(statistics.read_text().split()[6]) if statistics.exists() else 0
    return gateway.counter("io", "write_bytes"), sectors * SECTOR


def site(bench: Bench, count: int) -> Gateway:
    bus = replace(meters.by_address(count, meters.HEAT, link_reset=False), line=LINE)
    return Gateway(bench, [bus], "15m")


def trace_syncs(bench: Bench, gateway: Gateway) -> Callable[[], int]:
    """Starts the daemon, and gives a count of its syncs."""
    calls = bench.path("syncs")
    gateway.start(
        "strace", "-D", "-f", "-qq", "--seccomp-bpf", "-e", "trace=fsync,fdatasync", "-o", str(calls)
    )
    return lambda: calls.read_text().count("sync(")


def measure(bench: Bench) -> list[Figure]:
    """One round in real time: 2400 baud, every 15 minutes. The first start makes the store."""
    gateway = Gateway(bench, meters.heat_meters(meters.MOST_ON_A_BUS, {}), "15m")
    gateway.start()
    gateway.wait_for_readings(gateway.meters)
    gateway.daemon.stop()
    syncs = trace_syncs(bench, gateway)
    gateway.wait_for_readings(gateway.meters)
    a_sync = gateway.readings() / syncs()
    work = "Readings for each sync in a start and one round at 2400 baud"
    return [Figure(work, "at least 10", f"{a_sync:.1f}", a_sync >= LEAST_READINGS_A_SYNC)]


def on(bench: Bench, gateway: Gateway, store: str) -> list[Figure]:
    """Starts the daemon again on the fast schedule."""
    gateway.daemon.stop()
    gateway.set_schedule(EVERY)
    count_syncs = trace_syncs(bench, gateway)

    def counts(rounds: int) -> tuple[int, ...]:
        gateway.wait_for_readings(rounds * gateway.meters, seconds=600)
        return gateway.readings(), count_syncs(), *written(gateway)

    before = counts(2)
    readings, syncs, own, device = (late - early for early, late in zip(before, counts(2 + ROUNDS)))
    each, a_sync = own / readings, readings / syncs
    year = f"{each * READINGS_A_YEAR / 1e9:.0f} GB a year"
    measured = f"{each / 1000:.1f} kB, or {year}; {device / readings / 1000:.1f} kB on the device"
    return [
        Figure(f"Written for a reading, {store}", "at most 3 kB", measured, each <= MOST_BYTES),
        Figure(
            f"Readings for each sync, {store}",
            "at least 10",
            f"{a_sync:.1f}",
            a_sync >= LEAST_READINGS_A_SYNC,
        ),
    ]
