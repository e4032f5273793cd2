"""How long a round of 20 meters takes at 2400 baud, against its time on the wire."""

from dataclasses import dataclass, replace
from itertools import pairwise

from rig import meters
from rig.bench import Bench
from rig.gateway import Gateway
from rig.meters import HEAT, WATER, Bus
from rig.process import wait_for
from rig.simulator import Simulator
from table import Figure

METERS = 20
ROUNDS = 3
# In the first round the daemon learns each meter's ways, and may ask it twice.
WARM_UP = 2 * METERS
BYTE_TIME = 11 / 2400
REPLY_DELAY = 0.020
DEAD = [4, 8, 12, 16, 20]
# A dead meter's rest doubles up to 15 minutes, which takes half an hour to reach. The first rests of
# over this many seconds are measured. Only the later one is held to the target.
BACKING_OFF = 120
BACKED_OFF = 240


@dataclass(frozen=True)
class Readout:
    name: str
    bus: Bus
    exchanges: list[tuple[int, int]]
    """The bytes of each request and its reply. They are fixed here, so a needless exchange is a loss."""

    def wire_time(self) -> float:
        return sum((request + reply) * BYTE_TIME + REPLY_DELAY for request, reply in self.exchanges)


NO_RESET = Readout(
    "M-Bus meters by address, no link reset", meters.by_address(METERS, WATER, False), [(5, 62)]
)
READOUTS = [
    NO_RESET,
    Readout("M-Bus meters by address", meters.by_address(METERS, WATER), [(5, 1), (5, 62)]),
    Readout("M-Bus meters by id", meters.by_id(METERS, WATER), [(17, 1), (5, 62)]),
    Readout("CJ/T 188 meters", meters.cjt188(METERS, HEAT), [(19, 62)]),
]


def reply_ends(simulator: Simulator) -> list[float]:
    return [frame.end for frame in simulator.frames() if frame.has_values]


def round_time(simulator: Simulator, readout: Readout) -> float:
    """The mean of the rounds after the warm-up."""
    replies = WARM_UP + METERS * ROUNDS
    wait_for("the rounds", lambda: len(reply_ends(simulator)) >= replies, 300, every=1)
    lengths = [len(frame.data) for frame in simulator.frames()]
    if not set(readout.exchanges) <= set(pairwise(lengths)):
        raise RuntimeError(f"the wire time of {readout.name} counts exchanges that were not made: {lengths}")
    ends = reply_ends(simulator)
    return (ends[replies - 1] - ends[WARM_UP - 1]) / ROUNDS


def polling(bench: Bench, buses: list[Bus]) -> Gateway:
    gateway = Gateway(bench, buses, log=True)
    gateway.start()
    return gateway


def timed_rounds(gateway: Gateway, readouts: list[Readout]) -> list[tuple[float, float]]:
    """For each bus, the seconds that a round took and its wire time."""
    times = list(map(round_time, gateway.simulators, readouts))
    gateway.wait_for_readings(gateway.meters * (ROUNDS + 1), seconds=5)
    return [(time, METERS * readout.wire_time()) for time, readout in zip(times, readouts)]


def against_wire(work: str, limit: float, seconds: float, wire: float) -> Figure:
    measured = f"{seconds / wire:.3f} ×: {seconds:.2f} s for {wire:.2f} s"
    return Figure(work, f"{limit} × wire time", measured, seconds <= limit * wire)


def healthy(bench: Bench) -> list[Figure]:
    alone = [polling(bench, [readout.bus]) for readout in READOUTS]
    together = polling(bench, [readout.bus for readout in READOUTS * 2])
    figures = [
        against_wire(f"Round of {METERS} {readout.name}", 1.01, *timed_rounds(gateway, [readout])[0])
        for gateway, readout in zip(alone, READOUTS)
    ]
    worst = max(timed_rounds(together, READOUTS * 2), key=lambda times: times[0] / times[1])
    return [*figures, against_wire("The worst of 8 such buses at once", 1.01, *worst)]


def long_rest(simulator: Simulator, least: float) -> tuple[float, float] | None:
    """From one try of a dead meter to its next, which spans one try of each of them."""
    tries = [frame.start for frame in simulator.frames() if not frame.is_reply and frame.data[2] == DEAD[0]]
    return next(((start, end) for start, end in pairwise(tries) if end - start > least), None)


def round_during_rest(simulator: Simulator, least: float) -> Figure:
    start, end = wait_for("the dead meters to back off", lambda: long_rest(simulator, least), 900, every=1)
    living = METERS - len(DEAD)
    rounds = sum(start < time <= end for time in reply_ends(simulator)) / living
    work = f"Mean round of {living} beside {len(DEAD)} dead meters that rest {end - start:.0f} s"
    return against_wire(work, 1.15, (end - start) / rounds, living * NO_RESET.wire_time())


def with_dead_meters(bench: Bench) -> list[Figure]:
    living = [meter for meter in NO_RESET.bus.simulated if meter["address"] not in DEAD]
    [simulator] = polling(bench, [Bus(living, NO_RESET.bus.configured)]).simulators
    on_the_way = replace(round_during_rest(simulator, BACKING_OFF), target="", met=None)
    return [on_the_way, round_during_rest(simulator, BACKED_OFF)]
