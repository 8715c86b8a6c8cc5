"""The figures in docs/performance.md. Needs Linux; run with `make bench`."""

import contextlib
import itertools
import json
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import reference
from devcheck.simulator import SimulatedUnit
from devcheck.wire.framing import request_frame
from support import PtyDevice, each_request, process, simulator

DEVCHECK = str(Path(sys.executable).with_name("devcheck"))
# The baseline: read one line from a pty, check one limit, write JSON.
OPENHTF = """
import sys, serial, openhtf as htf
from openhtf.output.callbacks import json_factory

@htf.measures(htf.Measurement("power_dbm").in_range(maximum=0))
def power(test):
    with serial.Serial(sys.argv[1], 115200, timeout=3) as port:
        port.write(b"?\\n")
        test.measurements.power_dbm = float(port.readline())

test = htf.Test(power)
test.add_output_callbacks(json_factory.OutputToJSON("{dut_id}.{start_time_millis}.json"))
sys.exit(not test.execute(test_start=lambda: "PV-000123"))
"""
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


def one_check() -> None:
    Path("baseline.py").write_text(OPENHTF)
    with simulator() as port, PtyDevice(lambda _: b"-0.151\n") as device:
        commands = [
            [DEVCHECK, "--port", port, "--records", "single"],
            [sys.executable, "baseline.py", device.port],
        ]
        (ours_s, ours_mib), (theirs_s, theirs_mib) = medians(commands, 31)
    ratio = ours_s / theirs_s
    report(
        "One check against OpenHTF",
        f"{ours_s * 1e3:.0f} / {theirs_s * 1e3:.0f} ms = {ratio:.2f}",
        ratio <= 0.55,
    )
    report("Its peak memory", f"{ours_mib:.1f} against {theirs_mib:.1f} MiB", ours_mib < theirs_mib)


def wire() -> None:
    request = request_frame(1)
    size = len(request) + len(SimulatedUnit().answer(request))
    report("On the wire", f"{size} bytes, {size / 11.52:.1f} ms at 115200 baud", size / 11.52 <= 25)


def many_fixtures() -> None:
    def slow(serial: bytes) -> PtyDevice:
        return PtyDevice(each_request(lambda number: time.sleep(0.1) or reference.reply(number, 0, serial)))

    with contextlib.ExitStack() as stack:
        ports = [f"--port={stack.enter_context(slow(b'N%d' % n)).port}" for n in range(32)]
        line = [DEVCHECK, "line", "--once", "--records", "fixtures"]
        (all_s, _), (one_s, _) = medians([line + ports, line + ports[:1]], 15)
    report(
        "32 fixtures against one",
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
            for count in (1000, 9000):
                assert sum(b"PASS" in line for line in itertools.islice(child.stdout, count)) == count
                pages = int(Path(f"/proc/{child.pid}/statm").read_text().split()[1])
                # The least of several looks, since a record that is being written holds descriptors too.
                descriptors = min(len(os.listdir(f"/proc/{child.pid}/fd")) for _ in range(500))
                samples.append((time.perf_counter(), pages * os.sysconf("SC_PAGE_SIZE") / 2**20, descriptors))
    (start, mib_before, open_before), (end, mib_after, open_after) = samples
    report("Time per unit on a line", f"{(end - start) / 9:.2f} ms", (end - start) / 9 <= 5)
    report(
        "From unit 1,000 to 10,000",
        f"{mib_before:.1f} to {mib_after:.1f} MiB, {open_before} to {open_after} descriptors",
        mib_after - mib_before < 1 and open_after <= open_before,
    )


def summary() -> None:
    record = json.loads(next(Path("single").iterdir()).read_bytes()) | {"simulated": False}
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


def image() -> None:
    Path("image").write_bytes(random.Random(0).randbytes(16 * 2**20) + reference.block())
    [(seconds, _)] = medians([[DEVCHECK, "--image", "image"]], 5)
    report("A 16 MiB image", f"{seconds:.2f} s", seconds < 1)


@contextlib.contextmanager
def scratch() -> Iterator[None]:
    """On the checkout's disk, so that syncing costs what it does there."""
    os.makedirs(".cache", exist_ok=True)
    folder = os.path.abspath(tempfile.mkdtemp(dir=".cache"))
    try:
        with contextlib.chdir(folder):
            yield
    finally:
        shutil.rmtree(folder)


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with scratch():
        for measure in (one_check, wire, many_fixtures, long_shift, summary, image):
            measure()
    sys.exit(bool(missed))
