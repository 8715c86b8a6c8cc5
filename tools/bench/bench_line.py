"""The production line."""

import contextlib
import itertools
import os
import subprocess
import tempfile
import time
from pathlib import Path

from stopwatch import DEVCHECK, medians, report

import reference
from support import PtyDevice, each_request, process


def many_fixtures() -> None:
    def slow(serial: bytes) -> PtyDevice:
        return PtyDevice(each_request(lambda number: time.sleep(0.1) or reference.reply(number, 0, serial)))

    with contextlib.ExitStack() as stack:
        ports = [f"--port={stack.enter_context(slow(b'N%d' % n)).port}" for n in range(64)]
        line = [DEVCHECK, "line", "--once", "--records", "fixtures"]
        (all_s, _), (one_s, _) = medians([line + ports, line + ports[:1]], 15)
    report(
        "64 fixtures against one",
        f"{all_s * 1e3:.0f} / {one_s * 1e3:.0f} ms = {all_s / one_s:.2f}",
        all_s <= 1.5 * one_s,
    )


def long_shift() -> None:
    """Records go to a memory file system, which leaves disk sync out."""
    serials, samples = itertools.count(), []
    device = PtyDevice(each_request(lambda number: reference.reply(number, 0, b"N%06d" % next(serials))))
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder, device:
        command = [DEVCHECK, "line", "--port", device.port, "--records", folder]
        with process(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as child:
            for count in (10_000, 10_000):  # the caches, which are all bounded, fill during the first
                assert sum(b"PASS" in line for line in itertools.islice(child.stdout, count)) == count
                pages = int(Path(f"/proc/{child.pid}/statm").read_text().split()[1])
                # The least of several looks, since a record that is being written holds descriptors too.
                descriptors = min(len(os.listdir(f"/proc/{child.pid}/fd")) for _ in range(500))
                samples.append((time.perf_counter(), pages * os.sysconf("SC_PAGE_SIZE") / 2**20, descriptors))
    (start, mib_before, open_before), (end, mib_after, open_after) = samples
    report("Time per unit on a line", f"{(end - start) / 10:.2f} ms", (end - start) / 10 <= 2)
    report(
        "From unit 10,000 to 20,000",
        f"{mib_before:.1f} to {mib_after:.1f} MiB, {open_before} to {open_after} descriptors",
        mib_after - mib_before < 1 and open_after <= open_before,
    )


MEASURES = (many_fixtures, long_shift)
