"""The daemon's resident memory, with every output on and in use."""

import socket
import struct
import time
from statistics import median

from rig import meters
from rig.bench import Bench
from rig.gateway import Gateway
from table import Figure

LIMITS_MB = {20: 12, 250: None, 2500: 35}
LONG_RUN = 1_000_000
# Caches and the allocator's pools have filled by then.
SETTLED = 100_000
FLAT = 1.05


def use_outputs(gateway: Gateway) -> None:
    """Reads every meter's registers, and what a browser and Prometheus would."""
    with (
        socket.create_connection(("127.0.0.1", gateway.modbus_port), 60) as client,
        client.makefile("rb") as answers,
    ):
        for slot in range(gateway.meters):
            client.sendall(struct.pack(">HHHBBHH", 0, 0, 6, 1 + slot // 500, 3, 100 * (slot % 500), 100))
            if answers.read(9)[7] != 3:
                raise RuntimeError(f"slot {slot} cannot be read")
            answers.read(200)
    for route in ["/", "/api/meters", "/metrics"]:
        gateway.get(route)


def megabytes(gateway: Gateway, field: str) -> float:
    return gateway.counter("status", field) * 1024 / 1e6


def resident_after(gateway: Gateway, readings: int) -> float:
    gateway.wait_for_readings(readings, seconds=3600)
    use_outputs(gateway)
    return megabytes(gateway, "VmRSS")


def of_site(bench: Bench, count: int) -> Figure:
    gateway = Gateway(bench, meters.heat_meters(count))
    gateway.start()
    # Enough for two rounds, and to fill the store's page cache.
    resident_after(gateway, count)
    resident = resident_after(gateway, max(2 * count, 1000))
    measured = f"{resident:.1f} MB, of which {megabytes(gateway, 'RssFile'):.1f} MB code"
    measured += f"; peak {megabytes(gateway, 'VmHWM'):.1f} MB"
    work, limit = f"Resident memory with {count:,} meters", LIMITS_MB[count]
    return Figure(work, f"{limit} MB", measured, resident <= limit) if limit else Figure(work, "", measured)


def by_size(bench: Bench) -> list[Figure]:
    figures = []
    for count in LIMITS_MB:
        with Bench(bench.binary) as site:
            figures.append(of_site(site, count))
    return figures


def over_time(bench: Bench) -> list[Figure]:
    gateway = Gateway(bench, meters.heat_meters(250, {"timing": False}))
    gateway.start()
    began = time.monotonic()
    samples = [resident_after(gateway, count) for count in range(SETTLED, LONG_RUN + 1, SETTLED)]
    # A single sample swings by a megabyte with what is queued at that moment.
    early, late = median(samples[: len(samples) // 2]), median(samples[len(samples) // 2 :])
    rate = gateway.readings() / (time.monotonic() - began)
    work = f"The same with 250, from {SETTLED:,} to {LONG_RUN:,} readings"
    measured = f"{early:.1f} MB, then {late:.1f} MB; at most {max(samples):.1f} MB; {rate:,.0f} readings/s"
    return [Figure(work, f"flat: within {FLAT - 1:.0%}", measured, late <= FLAT * early)]
