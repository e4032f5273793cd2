"""A store of 250 heat meters that are read every 15 minutes: its upgrade, and a year of it in queries."""

import json
import os
import random
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import pairwise
from statistics import median

from rig import meters, past
from rig.bench import Bench
from rig.gateway import Gateway
from rig.process import output_of, pause, wait_for
from rows import disk
from table import Figure

METERS = 250
# Such a store of format 1 has 1.4 GB, and holds the twelve months before this one.
DAYS_OF_FORMAT_1 = 400
KILLS = 8
# What the upgrade may add to the file. Its log has to stay below the file's size too.
SPARE_ROOM = 20_000_000
DEFAULT_SIZE = 1_000_000_000
# Ten years are worked through for one meter in ten, and those are then copied.
COPIES = 10
BOOK_IDS = 1 << 46
EXPORT_SECONDS, PLOT_SECONDS = 2, 0.2
FIRST = meters.meter_name(0, 1)


def cli(bench: Bench, gateway: Gateway, *words: str) -> str:
    return output_of([bench.binary, "-c", gateway.file, *words])


def health(bench: Bench, gateway: Gateway) -> dict[str, object]:
    store = json.loads(cli(bench, gateway, "status", "--json"))["store"]
    if store["problem"]:
        raise RuntimeError(store["problem"])
    return dict(store)


def ask(gateway: Gateway, query: str) -> int:
    with closing(sqlite3.connect(f"file:{gateway.state}/store.db?mode=ro", uri=True)) as store:
        return int(store.execute(query).fetchone()[0])


def used_bytes(gateway: Gateway) -> int:
    return ask(
        gateway, "SELECT 1024 * (page_count - freelist_count) FROM pragma_page_count, pragma_freelist_count"
    )


def seconds(work: Callable[[], object]) -> float:
    """The median of five."""

    def once() -> float:
        began = time.monotonic()
        work()
        return time.monotonic() - began

    return median(once() for _ in range(5))


def check_bills(bench: Bench, gateway: Gateway, months: int) -> None:
    """Every meter has the true figure, with no note, for each of so many months before this one."""
    this_month = datetime.now(UTC).year * 12 + datetime.now(UTC).month - 1
    first, last = (f"{month // 12}-{month % 12 + 1:02}" for month in (this_month - months, this_month - 1))
    rows = json.loads(
        cli(bench, gateway, "export", "--per", "month", "--from", first, "--to", last, "--json")
    )
    for row in rows:
        days = (datetime.fromisoformat(row["end"]) - datetime.fromisoformat(row["start"])) / timedelta(days=1)
        if row["notes"] or abs(row["consumption"]["energy"] - days * past.KWH_A_DAY) > 0.05:
            raise RuntimeError(f"a wrong bill: {row}")
    if len(rows) != months * METERS:
        raise RuntimeError(f"{len(rows)} bills for {months} months")


def queries(bench: Bench, gateway: Gateway, store: str) -> list[Figure]:
    now = datetime.now(UTC)
    start, end = (f"{moment:%FT%TZ}" for moment in (now - timedelta(days=365), now))
    export = partial(cli, bench, gateway, "export", "--per", "month", "--from", start, "--to", end)
    bars = partial(gateway.get, f"/api/meters/{FIRST}/history?per=month&from={start}&to={end}")
    line = partial(gateway.get, f"/ui/meters/{FIRST}/series?key=power&from={start}&to={end}")
    works: list[tuple[str, Callable[[], object], float]] = [
        ("A year's export by month", export, EXPORT_SECONDS),
        ("A year's plot of a total", bars, PLOT_SECONDS),
        ("A year's plot of another value", line, PLOT_SECONDS),
    ]
    taken = [(name, limit, seconds(work)) for name, work, limit in works]
    return [
        Figure(f"{name}, {store}", f"under {limit} s", f"{took:.3f} s", took < limit)
        for name, limit, took in taken
    ]


def upgrade(bench: Bench, gateway: Gateway, readings: int) -> list[Figure]:
    """It is killed at seeded moments, and no file may grow much beyond the old store."""
    os.sync()
    size = (gateway.state / "store.db").stat().st_size
    limit, chance = f"--fsize={size + SPARE_ROOM}", random.Random(1)
    began, starts = time.monotonic(), []
    for kills in range(KILLS + 1):
        started = time.monotonic()
        gateway.start("prlimit", limit)
        wait_for(
            "a live value",
            lambda: json.loads(gateway.get(f"/api/meters/{FIRST}"))["quality"] == "good",
            every=0.01,
        )
        starts.append(time.monotonic() - started)
        if kills < KILLS:
            pause(chance.uniform(0, 4))
            gateway.daemon.kill()
    peak = 0
    while health(bench, gateway)["upgrade_left"]:
        peak = max(peak, sum(file.stat().st_size for file in gateway.state.iterdir()))
        pause(1)
    took, memory = time.monotonic() - began, gateway.counter("status", "VmHWM")
    for name in (FIRST, meters.meter_name(0, METERS)):
        numbers = [reading["seq"] for reading in json.loads(cli(bench, gateway, "export", name, "--json"))]
        if numbers != list(range(1, len(numbers) + 1)) or len(numbers) <= readings // METERS:
            raise RuntimeError(f"{name} has {len(numbers)} readings, or a gap in them")
    if health(bench, gateway)["thinned"]:
        raise RuntimeError("the upgrade has thinned readings")
    used = used_bytes(gateway)
    work = f"Upgrade of {size / 1e9:.1f} GB of format 1, killed {KILLS} times"
    cost = f"{took:.0f} s, {(peak - size) / 1e6:.0f} MB more on the disk, {memory / 1000:.0f} MB of memory"
    return [
        Figure(work, "", cost),
        Figure(
            "Slowest start to a live value meanwhile", "under 1 s", f"{max(starts):.2f} s", max(starts) < 1
        ),
        Figure(
            "Room for a reading, with its closings",
            "",
            f"{used / readings:.0f} bytes; {used / 1e6:.0f} MB in all",
        ),
    ]


def one_year(bench: Bench) -> list[Figure]:
    gateway = disk.site(bench, METERS)
    figures = upgrade(bench, gateway, past.write_format_1(gateway.state, METERS, DAYS_OF_FORMAT_1))
    check_bills(bench, gateway, 12)
    return (
        figures
        + queries(bench, gateway, "store of 13 months")
        + disk.on(bench, gateway, "store of 13 months")
    )


def copy_books(gateway: Gateway, count: int) -> None:
    """Makes each of the first `count` meters' history that of further ones."""
    with closing(sqlite3.connect(gateway.state / "store.db")) as store, store:
        for first in range(count, METERS, count):
            name = f"'meter-0-' || (substr(name, 9) + {first})"
            books = f"SELECT id + {first}, {name}, through, room, state FROM books"
            store.execute(f"INSERT INTO books {books} WHERE id <= {count}")
            blocks = f"SELECT id + {first * BOOK_IDS}, uptime, data FROM blocks"
            store.execute(f"INSERT INTO blocks {blocks} WHERE id < {(count + 1) * BOOK_IDS}")


def ten_years(bench: Bench) -> list[Figure]:
    count = METERS // COPIES
    sample = disk.site(bench, count)
    past.write_format_1(sample.state, count, 3650)
    sample.change(store={"history": {"max_size": f"{DEFAULT_SIZE // COPIES // 1000}kB"}})
    sample.start()
    wait_for("the upgrade", lambda: not health(bench, sample)["upgrade_left"], 3600, every=1)
    sizes = [0, used_bytes(sample)]
    while sizes[-1] != sizes[-2]:
        pause(5)
        sizes.append(used_bytes(sample))
    sample.daemon.stop()
    copy_books(sample, count)

    gateway = disk.site(bench, METERS)
    gateway.change(state_dir=str(sample.state))
    gateway.state = sample.state
    gateway.start()
    gateway.wait_for_readings(METERS)
    check_bills(bench, gateway, 118)
    times = [
        datetime.fromisoformat(reading["time"])
        for reading in json.loads(cli(bench, gateway, "export", FIRST, "--json"))
    ]
    pauses = [(later, later - earlier) for earlier, later in pairwise(times)]
    full, hourly = (
        (times[-1] - max((end for end, length in pauses if length > longest), default=times[0])).days
        for longest in (timedelta(minutes=45), timedelta(hours=2))
    )
    size = used_bytes(gateway)
    kept = f"{size / 1e6:.0f} MB: all days, every reading for {full} days, one an hour for {hourly}"
    figure = Figure("Ten years at the default size", "1 GB, within 5 %", kept, size < 1.05 * DEFAULT_SIZE)
    return [
        figure,
        *queries(bench, gateway, "store of ten years"),
        *disk.on(bench, gateway, "store of ten years"),
    ]
