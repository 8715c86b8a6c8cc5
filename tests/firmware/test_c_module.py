"""The C module under AddressSanitizer and UBSan, and on Cortex-M0."""

import random
import re
import subprocess

import pytest
from test_wire import VECTORS

import reference
from support import ROOT, need

MODULE = ROOT / "firmware_config"
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", f"-I{MODULE}"]


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    program = tmp_path_factory.mktemp("c") / "driver"
    sources = [MODULE / "devcheck.c", ROOT / "tests/rigs/module_driver.c"]
    sanitizers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    subprocess.run(
        [need("gcc", "gcc"), "-std=c99", "-O1", *STRICT, *sanitizers, *sources, "-o", program], check=True
    )

    def drive(work, data, block=None, serial="PV-000123", simulated=False, now=(0,)):
        levels = [str(-32768 if dbm is None else round(dbm * 100)) for dbm in now]
        command = [program, work, (block or reference.block()).hex(), serial, str(int(simulated)), *levels]
        return subprocess.run(command, input=data, stdout=subprocess.PIPE, check=True).stdout

    return drive


@pytest.mark.parametrize(
    "vector", [v for v in VECTORS["valid"] if v["minimal_live_part"]], ids=lambda v: v["name"]
)
def test_reply_vector(drive, vector):
    unit = (bytes.fromhex(vector["block"]), vector["serial"], vector["simulated"], vector["power_now_dbm"])
    assert drive("uart", b"#DC1?%08X;" % vector["request"], *unit).decode() == vector["frame"]


@pytest.mark.parametrize("vector", VECTORS["requests"])
def test_request_vector(drive, vector):
    assert drive("uart", vector["input"].encode()) == b"".join(map(reference.reply, vector["answered"]))


def test_random_input_is_answered_exactly_where_it_holds_a_request(drive):
    rng = random.Random(1)
    pieces = []
    for _ in range(20_000):
        request = bytearray(b"#DC1?%08x;" % rng.getrandbits(32))
        if rng.random() < 0.7:
            request[rng.randrange(len(request))] = rng.getrandbits(8)
        pieces += [request[: rng.randrange(20)], rng.randbytes(rng.randrange(4))]
    data = b"".join(pieces)
    assert len(reference.requests(data)) > 1000
    assert drive("uart", data) == b"".join(map(reference.reply, reference.requests(data)))


def test_gatt_reads_at_every_offset(drive):
    report = reference.report()
    reads = [(offset, size) for offset in range(len(report) + 3) for size in (0, 1, 22, 600)]
    lines = drive("gatt", "".join(f"{offset} {size}\n" for offset, size in reads).encode()).decode().split()
    for (offset, size), line in zip(reads, lines, strict=True):
        part = report[offset : offset + size]
        assert line == (f"{len(part)}:{part.hex()}" if offset <= len(report) else "-1:")


def test_an_overlong_serial_number_is_not_cut_to_another(drive):
    assert drive("uart", b"#DC1?00000001;", serial="X" * 64) == reference.reply(1, serial=b"X" * 64)
    assert drive("uart", b"#DC1?00000001;", serial="X" * 65) == reference.reply(1, serial=b"")


def test_clamp(drive):
    first = reference.radio(modes=reference.mode(b"a", -4.5) + reference.mode(b"b", 4))
    block = reference.block(first + reference.field(0x70, b"\x83\x02\xff\x7f") + reference.radio(14, b"lora"))
    cases = {(0, 0): -450, (0, -800): -800, (1, 401): 400, (1, 2**31 - 1): 400, (2, 65536): 1400}
    cases |= {(1, -65000): -32768, (4, 0): -32768}
    output = drive("clamp", "".join(f"{mode} {level}\n" for mode, level in cases).encode(), block, now=(0, 0))
    assert list(map(int, output.split())) == list(cases.values())


def test_it_fits_on_cortex_m0_and_needs_no_library():
    flags = ["-std=c99", "-Os", "-mthumb", "-mcpu=cortex-m0", "-ffreestanding", "-Wconversion", "-Wshadow"]
    subprocess.run(
        [need("arm-none-eabi-gcc", "gcc-arm-none-eabi"), *flags, *STRICT, "-c", MODULE / "devcheck.c"],
        check=True,
    )
    code, data, bss = map(
        int, re.findall(r"\d+", subprocess.check_output(["arm-none-eabi-size", "devcheck.o"], text=True))[:3]
    )
    assert code <= 1024
    assert data + bss == 0
    assert subprocess.check_output(["arm-none-eabi-nm", "--undefined-only", "devcheck.o"]) == b""
