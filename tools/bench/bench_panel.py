"""The operator's panel, with headless Chromium in front of it."""

import contextlib
import datetime
import itertools
import signal
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator

from stopwatch import DEVCHECK, report

import reference
from rigs.browser import chromium, panel
from support import PtyDevice, each_request, flags, process, records, silence, unit

# When each serial number was first drawn with a verdict.
WATCH = """() => {
    window.drawn = {};
    new MutationObserver(() => requestAnimationFrame(() => {
        for (const serial of document.querySelectorAll("[data-state=pass] .serial")) drawn[serial.textContent] ??= Date.now();
    })).observe(tiles, { subtree: true, childList: true });
}"""
UNTIL = "async () => { while (!(%s)) await new Promise((resolve) => setTimeout(resolve, 5)); }"


@contextlib.contextmanager
def fixtures(count: int) -> Iterator[list[PtyDevice]]:
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(PtyDevice(unit(f"first-{n}"))) for n in range(count)]


def record_to_page() -> None:
    """From the time in the record, taken before it is written, to the frame that shows its verdict."""
    with fixtures(64) as devices, chromium() as browser, panel(*flags(*devices)) as (_, address):
        page = browser.new_page()
        page.goto(address)
        page.wait_for_selector("#banner[data-state=pass]")
        page.evaluate(WATCH)
        for number, device in enumerate(devices):
            device.respond = unit(f"N{number}")
            page.evaluate(UNTIL % f"drawn.N{number}")
        drawn = page.evaluate("drawn")
    delays_ms = sorted(
        drawn[record["unit"]["serial"]] - datetime.datetime.fromisoformat(record["time"]).timestamp() * 1e3
        for record in records()
        if record["unit"]["serial"].startswith("N")
    )
    median, slow = statistics.median(delays_ms), delays_ms[len(delays_ms) * 95 // 100]
    report("From record to page", f"median {median:.0f} ms, 95th percentile {slow:.0f} ms", slow <= 100)


def pass_withdrawn() -> None:
    """The longest that the page showed PASS after the unit died, and after the line hung."""

    def lingers_s(cause: Callable[[], object]) -> float:
        page.wait_for_selector(".tile[data-state=pass]")
        start = time.perf_counter()
        cause()
        page.evaluate(UNTIL % "!document.querySelector('.tile[data-state=pass]')")
        return time.perf_counter() - start

    with fixtures(1) as [device], chromium() as browser, panel(*flags(device)) as (child, address):
        page, dead_s, hung_s = browser.new_page(), [], []
        page.goto(address)
        for number in range(5):
            dead_s.append(lingers_s(lambda: setattr(device, "respond", silence)))
            device.respond = unit(f"again-{number}")
            try:
                hung_s.append(lingers_s(lambda: child.send_signal(signal.SIGSTOP)))
            finally:
                child.send_signal(signal.SIGCONT)
    report("PASS on the page after its unit died", f"{max(dead_s):.2f} s", max(dead_s) <= 0.5)
    report("PASS on the page after the line hung", f"{max(hung_s):.2f} s", max(hung_s) <= 2)


def cost_of_the_panel() -> None:
    """From changing all 64 units, which each take 100 ms to answer, to the last of their verdicts."""
    trays = itertools.count()

    def slow(serial: bytes):
        return each_request(lambda number: time.sleep(0.1) or reference.reply(number, 0, serial))

    def shift(page) -> list[float]:
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = [
            DEVCHECK,
            "line",
            "--records",
            "trays",
            *flags(*devices),
            *(["--panel", 0] if page else []),
        ]
        times = []
        with process(command, text=True, **pipes) as child:
            if page:
                page.goto(child.stderr.readline().split()[1])
            for tray in itertools.islice(trays, 12):
                time.sleep(0.3 + tray % 12 * 0.021)  # at every phase of the fixtures' polling
                start = time.perf_counter()
                for number, device in enumerate(devices):
                    device.respond = slow(b"T%d-%d" % (tray, number))
                assert sum(" PASS " in row for row in itertools.islice(child.stdout, 64)) == 64
                times.append(time.perf_counter() - start)
            if page:
                page.wait_for_selector("#banner[data-state=pass]")
                page.goto("about:blank")
        for device in devices:
            device.respond = silence
        return times[1:]

    with contextlib.ExitStack() as stack:
        devices = [stack.enter_context(PtyDevice(silence)) for _ in range(64)]
        page = stack.enter_context(chromium()).new_page()
        rounds = [(shift(page), shift(None)) for _ in range(3)]
    with_s, without_s = (statistics.median(itertools.chain(*side)) for side in zip(*rounds, strict=True))
    report(
        "64 fixtures with the panel against without",
        f"{with_s * 1e3:.0f} / {without_s * 1e3:.0f} ms = {with_s / without_s:.2f}",
        with_s <= 1.2 * without_s,
    )


MEASURES = (record_to_page, pass_withdrawn, cost_of_the_panel)
