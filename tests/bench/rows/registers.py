"""How long the register map of a large site takes as CSV."""

import time
from collections.abc import Callable
from statistics import median

from rig import meters
from rig.bench import Bench
from rig.gateway import Gateway
from rig.process import output_of
from table import Figure

METERS = 2500
TURNS = 5
LIMIT_SECONDS = 1


def seconds_for(make: Callable[[], str]) -> float:
    began = time.monotonic()
    text = make()
    seconds = time.monotonic() - began
    if text.count(".quality,") != METERS:
        raise RuntimeError("the map does not have every meter")
    return seconds


def measure(bench: Bench) -> list[Figure]:
    gateway = Gateway(bench, meters.heat_meters(METERS), every="15m")
    gateway.start()
    gateway.wait_for_readings(METERS)
    ways: dict[str, Callable[[], str]] = {
        "`map`": lambda: output_of([bench.binary, "map", "--format", "csv", "-c", gateway.file]),
        "the page": lambda: gateway.get("/ui/registers.csv").decode(),
    }
    figures = []
    for way, make in ways.items():
        seconds = median(seconds_for(make) for _ in range(TURNS))
        work, target = f"Register CSV of {METERS:,} meters from {way}", f"under {LIMIT_SECONDS} s"
        figures.append(Figure(work, target, f"{1000 * seconds:.0f} ms", seconds < LIMIT_SECONDS))
    return figures
