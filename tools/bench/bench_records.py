"""Questions to many records."""

import json
import os
import subprocess
from pathlib import Path

from stopwatch import DEVCHECK, medians, report


def summary() -> None:
    subprocess.run([DEVCHECK, "--demo", "--records", "model"], check=True, capture_output=True)
    record = json.loads(next(Path("model").iterdir()).read_bytes()) | {"simulated": False}
    for count in (10_000, 100_000):
        os.mkdir(f"r{count}")
        for n in range(count):
            record |= {
                "id": f"{n:032x}",
                "lot": f"L{n // 1000}",
                "unit": record["unit"] | {"serial": f"PV-{n:06}"},
            }
            Path(f"r{count}/20260101T000000.000000Z_PV-{n:06}_{n:032x}.json").write_text(json.dumps(record))
    commands = [[DEVCHECK, "records", "summary", "--records", f"r{count}"] for count in (10_000, 100_000)]
    (small_s, small_mib), (large_s, large_mib) = medians(commands, 3)
    report(
        "Summary of 100,000 records",
        f"{large_s:.1f} s, {large_mib:.0f} MiB",
        large_s < 15 and large_mib < 150,
    )
    report("Summary of 10,000 records", f"{small_s:.2f} s, {small_mib:.0f} MiB", large_s < 12 * small_s)


MEASURES = (summary,)
