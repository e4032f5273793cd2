"""Years of readings of heat meters, in a store as format 1 wrote it."""

import json
import sqlite3
import time
from contextlib import closing
from pathlib import Path

from rig import meters
from rig.bench import ROOT

INTERVAL = 900
A_DAY = 86400 // INTERVAL
UNITS = {
    "energy": "kWh",
    "volume": "m³",
    "power": "kW",
    "volume_flow": "m³/h",
    "flow_temperature": "°C",
    "return_temperature": "°C",
    "operating_time": "h",
}
BASES = {key: f"{key} {UNITS[key]} 1 0" for key in ("energy", "volume")}
# What each meter counts in a day, but for the noise in the last digits.
KWH_A_DAY = 0.05 * A_DAY

# The totals end just below those that the simulator starts with. Every value has noise in its last
# digits, as one that stood still would pack far better than a real meter's.
READINGS = """
WITH RECURSIVE
    rounds(round) AS (SELECT 1 UNION ALL SELECT round + 1 FROM rounds WHERE round < :rounds),
    numbers(meter) AS (SELECT 1 UNION ALL SELECT meter + 1 FROM numbers WHERE meter < :meters),
    polls AS (
        SELECT round, meter, :rounds + 1 - round AS ago,
               (round * 2654435761 + meter * 40503) % 1000003 * (round % 977 + meter) % 2147483647 AS noise
        FROM rounds CROSS JOIN numbers
    )
INSERT INTO history
SELECT NULL, round * 900, 150, 'meter-0-' || meter, (:end - ago * 900) * 1000 + meter * 380 + noise % 40,
       round, 1,
       printf('["%d",0,[],[%.3f,%.3f,%.3f,%.3f,%.1f,%.1f,%d]]', 10000000 + meter,
              18250 - ago * 0.05 + noise % 47 * 0.001, 812.5 - ago * 0.002 + noise % 2 * 0.001,
              6 + noise / 7 % 400 * 0.001, 0.25 + noise / 11 % 40 * 0.001,
              69 + noise / 13 % 20 * 0.1, 49 + noise / 17 % 20 * 0.1, round / 4)
FROM polls
"""


def write_format_1(folder: Path, count: int, days: int) -> int:
    """Fills a state folder with a reading every 15 minutes up to now, and gives their number."""
    folder.mkdir(exist_ok=True)
    names = [meters.meter_name(0, position) for position in range(1, count + 1)]
    slots = list(range(count))
    roster = {
        "gateway_id": "0badcafe",
        "seq_floor": 0,
        "slots": dict(zip(names, slots, strict=True)),
        "used": slots,
        "discovered": [],
    }
    fields = [{"key": key, "unit": unit, "basis": BASES.get(key)} for key, unit in UNITS.items()]
    shape = {"protocol": "mbus", "manufacturer": "SIM", "medium": "heat"}
    rounds = days * A_DAY
    with closing(sqlite3.connect(folder / "store.db")) as store:
        store.executescript(
            "PRAGMA page_size = 1024; PRAGMA application_id = 0x4D545242; PRAGMA user_version = 1;"
            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -100000;"
        )
        store.executescript((ROOT / "daemon/src/store/disk/migrations/1.sql").read_text())
        store.execute("INSERT INTO roster VALUES (1, ?)", [json.dumps(roster)])
        store.execute("INSERT INTO shapes VALUES (1, ?)", [json.dumps({**shape, "fields": fields})])
        store.execute(
            READINGS, {"rounds": rounds, "meters": count, "end": int(time.time()) // INTERVAL * INTERVAL}
        )
        newest = store.execute("SELECT meter, time, data FROM history ORDER BY id DESC LIMIT ?", [count])
        for name, millis, data in newest.fetchall():
            number, _status, _alarms, numbers = json.loads(data)
            values = dict(zip(UNITS, numbers, strict=True))
            stamp = {
                "meter": name,
                "time": time.strftime("%FT%TZ", time.gmtime(millis / 1000)),
                "seq": rounds,
            }
            last = {
                **stamp,
                **shape,
                "id": number,
                "status": 0,
                "alarms": [],
                "values": values,
                "units": UNITS,
            }
            totals = {key: {"value": str(values[key]), "basis": basis} for key, basis in BASES.items()}
            row = [name, rounds, json.dumps(last), json.dumps({"id": number, "totals": totals})]
            store.execute("INSERT INTO meters VALUES (?, ?, ?, ?, '{}')", row)
        store.commit()
        store.execute("PRAGMA journal_mode = WAL")
    (folder / "roster.json").write_text(json.dumps(roster))
    return rounds * count
