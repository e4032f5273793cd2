"""How long `import` takes for a large list."""

import time
from statistics import median

from rig.bench import Bench
from rig.process import output_of
from table import Figure

ROWS = 2500
TURNS = 5
LIMIT_SECONDS = 2


def seconds_for_one(bench: Bench) -> float:
    file, listing = bench.path("config"), bench.path("list")
    file.write_text(f"state_dir: {bench.path('state')}\nbuses:\n  - name: b\n    port: /dev/absent\n")
    rows = [f"住户{row},{11110012340000 + row},冷水表\n" for row in range(ROWS)]
    listing.write_text("名称,表地址,类型\n" + "".join(rows), encoding="gbk")
    began = time.monotonic()
    output_of([bench.binary, "-c", file, "import", listing, "--bus", "b"])
    seconds = time.monotonic() - began
    if file.read_text().count("slot:") != ROWS:
        raise RuntimeError("the file does not have every meter")
    return seconds


def measure(bench: Bench) -> list[Figure]:
    seconds = median(seconds_for_one(bench) for _ in range(TURNS))
    work, target = f"`import` of {ROWS:,} rows", f"under {LIMIT_SECONDS} s"
    return [Figure(work, target, f"{1000 * seconds:.0f} ms", seconds < LIMIT_SECONDS)]
