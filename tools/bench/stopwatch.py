"""Timing whole processes, and reporting against a target."""

import statistics
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

DEVCHECK = str(Path(sys.executable).with_name("devcheck"))
# A child's peak memory starts at its parent's, so commands are started from this small process.
STOPWATCH = """
import os, sys, time
start = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, n, os.devnull, os.O_WRONLY, 0) for n in (1, 2)]
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet), 0)
print(time.perf_counter() - start, usage.ru_maxrss / 1024)
sys.exit(status != 0)
"""
missed = []


def report(what: str, measured: str, met: bool) -> None:
    print(f"{'ok    ' if met else 'MISSED'} {what}: {measured}", flush=True)
    missed.extend([] if met else [what])


def medians(commands: Sequence[Sequence[str]], runs: int) -> list[tuple[float, float]]:
    """Seconds and peak MiB of each command, taking turns, after one run to warm the caches."""
    stopwatch = [sys.executable, "-S", "-c", STOPWATCH]
    rounds = [[subprocess.check_output([*stopwatch, *c]).split() for c in commands] for _ in range(runs + 1)][
        1:
    ]
    return [
        (statistics.median(float(r[n][0]) for r in rounds), statistics.median(float(r[n][1]) for r in rounds))
        for n in range(len(commands))
    ]
