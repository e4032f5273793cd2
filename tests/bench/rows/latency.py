"""The time from the last byte of a reply to an MQTT subscriber, with the commit to disk between."""

import json
from collections import Counter
from itertools import groupby
from statistics import median, quantiles

from rig import meters
from rig.bench import Bench
from rig.gateway import Gateway
from table import Figure

BUSES = 8
METERS = 20
READINGS = 1000
LIMIT_MS = 20

Readings = dict[tuple[str, int], float]
"""A Unix time for each meter's name and `seq`."""


def last_bytes(gateway: Gateway) -> Readings:
    times: Readings = {}
    for bus, simulator in enumerate(gateway.simulators):
        started, counts = simulator.started_at(), Counter[str]()
        replies = (frame for frame in simulator.frames() if frame.has_values)
        # A first poll asks twice, and is still one reading.
        for address, poll in groupby(replies, lambda frame: frame.data[5]):
            name = meters.meter_name(bus, address)
            counts[name] += 1
            times[name, counts[name]] = started + max(frame.end for frame in poll)
    return times


def arrivals(lines: list[str]) -> Readings:
    """A reading has arrived when it has on both topics."""
    times: Readings = {}
    for line in lines:
        time, _topic, payload = line.split(" ", 2)
        reading = json.loads(payload)
        times[reading["meter"], reading["seq"]] = float(time)
    return times


def measure(bench: Bench) -> list[Figure]:
    gateway = Gateway(bench, [meters.by_address(METERS, meters.WATER)] * BUSES, log=True)
    subscriber = gateway.broker.subscribe("meterbridge/+/reading", "meterbridge/+/state")
    gateway.start()
    gateway.wait_for_readings(READINGS + 2 * BUSES)
    arrived = arrivals([line for _, line in subscriber.lines])
    sent = last_bytes(gateway)
    delays = [1000 * (arrived[reading] - sent[reading]) for reading in list(arrived)[:READINGS]]
    if len(delays) < READINGS or min(delays) < 0:
        raise RuntimeError(f"{len(delays)} readings arrived, the quickest after {min(delays)} ms")
    p99 = quantiles(delays, n=100)[-1]
    work = f"Last byte of a reply to the MQTT subscriber, {BUSES} busy buses"
    measured = f"p99 {p99:.1f} ms; median {median(delays):.1f} ms"
    return [Figure(work, f"p99 under {LIMIT_MS} ms", measured, p99 < LIMIT_MS)]
