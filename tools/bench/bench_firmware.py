"""Firmware files."""

import random
from pathlib import Path

from stopwatch import DEVCHECK, medians, report

import reference


def image() -> None:
    Path("image").write_bytes(random.Random(0).randbytes(16 * 2**20) + reference.block())
    [(seconds, _)] = medians([[DEVCHECK, "--image", "image"]], 5)
    report("A 16 MiB image", f"{seconds:.2f} s", seconds < 1)


MEASURES = (image,)
