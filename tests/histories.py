"""Records of a factory's past: real judgements of reference units, with chosen times and places."""

import datetime
import functools
import hashlib
import json
import random
import tempfile
from pathlib import Path

import devcheck
import reference
from devcheck.checker import Checker
from devcheck.errors import DeviceError
from devcheck.wire.report import report_evidence

START = datetime.datetime(2026, 3, 2, 6)
ODD = ["007", "1.0", "=1+1", "<b>&", "Łukasz", "a\\u0041", 'q"\\', "%s{x}'", "a\nb", "a\\nb", "😀"]


def _report(serial, dbm, firmware, simulated, hardware):
    block = reference.block(reference.radio(dbm), hardware=hardware.encode(), firmware=firmware.encode())
    return reference.report(block, 1, serial.encode(), (dbm,), reference.field(0x83) * simulated)


@functools.cache
def _model(dbm, firmware, simulated, hardware, error):
    checker = Checker("piavita")
    result = checker.result("COM3", [report_evidence(_report("A", dbm, firmware, simulated, hardware))])
    if error == "silent":
        result = checker.unread("COM3", DeviceError(error, "No reply."))
    elif error:
        result = result.spoilt(DeviceError(error, "Set it aside."))
    with tempfile.TemporaryDirectory() as folder:
        return json.loads(Path(devcheck.save_record(result, folder).record_path).read_text())


def record(serial, minutes=0, dbm=0, firmware="2", *, simulated=False, hardware="V04", error=None, **place):
    """Passes up to 0 dBm. With the error "silent" nothing was read, and `serial` is only the label."""
    made = _model(dbm, firmware, simulated, hardware, error) | {"station": "S1", "lot": "L1"} | place
    made["time"] = f"{START + datetime.timedelta(minutes=minutes):%Y-%m-%dT%H:%M:%S.%fZ}"
    made["id"] = hashlib.sha256(ascii((serial, minutes, dbm, firmware, error, place)).encode()).hexdigest()[
        :32
    ]
    if error == "silent":
        return made | {"label": serial}
    raw = _report(serial, dbm, firmware, simulated, hardware)
    return made | {"unit": made["unit"] | {"serial": serial}, "raw_hex": raw.hex()}


def save(records, folder="records"):
    Path(folder).mkdir(exist_ok=True, parents=True)
    for one in records:
        Path(folder, f"{one['id']}.json").write_text(json.dumps(one))


def muddle(seed, count=300):
    """Few units with many attempts each, odd names, and attempts in the same instant."""
    choice = random.Random(seed).choice
    serials = [*ODD, *(f"PV-{n}" for n in range(count // 6))]
    for _ in range(count):
        yield record(
            serial := choice(serials),
            choice([0, 0.05, 1, 2, 3, *range(10, 5000, 97)]),
            choice([0, 0, 0, -4, 4]),
            choice(["2", "3", "1.0", "é"]),
            simulated=choice([False] * 9 + [True]),
            hardware=choice(["V04"] * 9 + ["V05"]),
            error=choice([None] * 12 + ["silent", "silent", "duplicate-serial", "no-label"]),
            station=choice(["S1", "S1", "S2", "Łódź"]),
            lot=choice(["L1", "L1", "L2", "L2", None, "a\0\udc80", choice(ODD)]),
            **choice([{}] * 9 + [{"adds_label": True, "label": serial}]),
        )


def production(count):
    """A unit every 20 s, in lots of 1,000. One in 25 fails, and is reflashed and tested again."""
    number = 0
    while count > 0:
        serial, minutes = f"PV-{number:07}", number / 3
        place = {"lot": f"L{number // 1000}", "station": f"S{number % 4}"}
        attempts = [record(serial, minutes, -4 * (number % 3), **place)]
        if number % 25 == 24:
            attempts = [record(serial, minutes, 4, **place), record(serial, minutes + 1, 0, "3", **place)]
        yield from attempts[:count]
        number, count = number + 1, count - len(attempts)
