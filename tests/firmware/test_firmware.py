"""From a radio configuration to C, to an image, to a running unit."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest
from test_c_module import MODULE, STRICT

import reference
from devcheck import check_image
from images import uf2
from rigs.microbit import microbit
from support import COMMAND, ROOT, checks, need, run, run_json

CONFIG = (MODULE / "piavita.toml").read_text()


def generate(text=CONFIG, *more):
    Path("radio.toml").write_text(text)
    return run("generate", "radio.toml", "--out", "out", *more)


def test_the_reference_configuration_gives_the_reference_block():
    assert generate().returncode == 0
    assert (
        bytes.fromhex("".join(re.findall(r"0x(..),", Path("out/devcheck_config.c").read_text())))
        == reference.block()
    )


def test_check_finds_stale_files_and_writes_nothing():
    assert generate(CONFIG, "--check").returncode == 1
    assert not Path("out").exists()
    generate()
    header = Path("out/devcheck_config.h")
    header.write_bytes(header.read_bytes().replace(b"\n", b"\r\n"))
    assert generate(CONFIG + "# a comment\n", "--check").returncode == 0
    assert generate(CONFIG.replace("adv = 0", "adv = 1"), "--check").returncode == 1
    header.write_text("/* mine */")
    assert (generate().returncode, header.read_text()) == (2, "/* mine */")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("max_dbm", "max_db", "Did you mean max_dbm"),
        ("adv = 0", "adv = 0.001", "two decimals"),
        ("adv = 0", '"a*/b" = 0', "C name"),
        ("adv = 0", "CONN = 0", "defined twice"),
        ("adv = 0, conn = 0", "", "mode is missing"),
        ('"V04"', '"' + "V" * 65 + '"', "1 to 64 bytes"),
        ("connections = 1", "connections = 0", "connections must be above 0"),
    ],
)
def test_a_mistake_in_the_configuration(old, new, words):
    done = generate(CONFIG.replace(old, new))
    assert (done.returncode, words in done.stderr) == (2, True)


def test_cpp_sees_the_constants_and_the_module_and_text_stays_text():
    generate(
        CONFIG.replace('"2"', """'*/ "??/ \\ é'""")
        .replace("conn = 0", "conn = -0.5")
        .replace("# duty", "duty")
    )
    Path("main.cpp").write_text(
        '#include <cstdio>\n#include "devcheck.h"\n#include "devcheck_config.h"\nint main() { std::printf("%s %d %d %d", '
        "DEVCHECK_FIRMWARE, DEVCHECK_BLE_CONN_MAX_DBM, DEVCHECK_BLE_DUTY_BUDGET_US, "
        "devcheck_clamp(devcheck_block, DEVCHECK_MODE_BLE_CONN, 400)); }\n"
    )
    compiler = need("g++", "g++")
    for language in ("c", "c++"):
        sources = ["-x", language, MODULE / "devcheck.c", "-x", language, "out/devcheck_config.c"]
        subprocess.run([compiler, *STRICT, "-Iout", "main.cpp", *sources], check=True)
        assert subprocess.check_output(["./a.out"]).decode() == '*/ "??/ \\ é -1 250000 -50'


@pytest.mark.parametrize(
    ("compiler", "package"), [("gcc", "gcc"), ("arm-none-eabi-gcc", "gcc-arm-none-eabi")]
)
@pytest.mark.parametrize("lto", ["-flto", "-fno-lto"])
def test_even_an_unused_block_survives_the_linker(compiler, package, lto):
    generate()
    Path("main.c").write_text("void _start(void) { for (;;) { } }\n")
    flags = [
        "-std=c99",
        "-Os",
        "-g",
        lto,
        "-ffreestanding",
        "-nostdlib",
        "-fdata-sections",
        "-Wl,--gc-sections",
    ]
    subprocess.run([need(compiler, package), *flags, *STRICT, "main.c", "out/devcheck_config.c"], check=True)
    assert check_image("a.out")


@pytest.fixture(scope="module")
def builds(tmp_path_factory):
    """The reference firmware's folder, by its maximum power."""
    need("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    folders = {dbm: tmp_path_factory.mktemp("firmware") for dbm in (0, 4)}
    for dbm, out in folders.items():
        (out / "radio.toml").write_text(CONFIG.replace("adv = 0, conn = 0", f"adv = {dbm}, conn = {dbm}"))
        settings = [f"CONFIG={out}/radio.toml", f"OUT={out}", f"DEVCHECK={shlex.join(COMMAND)}"]
        subprocess.run(["make", "-C", ROOT / "firmware_config/nrf51", *settings], check=True)
        for kind in ("srec", "binary"):
            subprocess.run(
                ["arm-none-eabi-objcopy", "-O", kind, out / "firmware.elf", out / f"firmware.{kind}"],
                check=True,
            )
        (out / "firmware.uf2").write_bytes(uf2((out / "firmware.binary").read_bytes()))
    return folders


@pytest.mark.parametrize("kind", ["elf", "hex", "srec", "uf2", "binary"])
@pytest.mark.parametrize(("dbm", "code"), [(0, 0), (4, 1)])
def test_the_image_in_every_format(builds, kind, dbm, code):
    data = (builds[dbm] / f"firmware.{kind}").read_bytes()
    Path("image").write_bytes(data)
    document = run_json("--image", "image")
    assert (document["exit"], document["radios"][0]["ceiling_dbm"]) == (code, dbm)
    if kind != "binary":  # a raw binary has no way to show where it should end
        Path("image").write_bytes(data[:-60])
        assert check_image("image").error.code == "damaged"


@pytest.mark.parametrize(("dbm", "code", "verdict"), [(0, 0, "pass"), (4, 1, "fail")])
def test_the_running_unit(builds, dbm, code, verdict):
    with microbit(
        "-kernel", builds[dbm] / "firmware.elf", "-d", "unimp", "-D", "log", banner=b"sample"
    ) as port:
        plain = run_json("--port", port, "--timeout", 20)
        compared = run_json("--port", port, "--timeout", 20, "--expect", builds[0] / "firmware.hex")
    assert (plain["exit"], plain["simulated"], compared["exit"]) == (code, False, code)
    assert checks(compared)["expect"]["verdict"] == verdict
    assert ("ble.max_dbm.conn is 4 dBm, expected 0 dBm" in " ".join(compared["reasons"])) == (dbm == 4)
    # The second write follows a request for +8 dBm; unclamped, it would give the chip's +4.
    writes = re.findall(r"write .*offset 0x0*150c, value (0x[0-9a-f]+)", Path("log").read_text())
    assert [int(value, 16) for value in writes] == [dbm, dbm]
