"""devcheck compare: 0 only with a proof that nothing rose, 1 for a rise, 4 otherwise."""

import struct
import subprocess
import tarfile
from pathlib import Path

import pytest
from test_builds import DYNAMIC, PLUS_4, ZERO, esp, zephyr

from reference import LINK, block, duty, field, mode, radio
from support import need, run, run_json


def link(phys=0b011, payload=251):
    return field(0x85, struct.pack("<6BH", phys, 0b0010, 0, payload, 1, 1, 100))


def modes(adv, conn):
    return radio(modes=mode(b"adv", adv) + mode(b"conn", conn))


def capped(percent, dbm=0, window_ms=1000):
    return radio(dbm, more=duty(percent, window_ms) + LINK)


def compare(old, new):
    for name, content in (("old", old), ("new", new)):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return run_json("compare", "old", "new")


LORA = radio(14, b"lora", (868000, 868600), more=b"")
CASES = {
    "same": (block(), block(firmware=b"3"), 0, ""),
    "lower": (block(radio(4)), block(), 0, ""),
    "higher": (block(), block(radio(0.01)), 1, "from 0 dBm to 0.01 dBm"),
    "one mode, below the highest": (block(modes(0, 4)), block(modes(2, 4)), 1, '"adv" rose'),
    "cap added": (block(), block(capped(25)), 0, ""),
    "cap raised": (block(capped(25)), block(capped(26)), 1, "duty cycle rose"),
    "cap removed": (block(capped(25)), block(), 1, "duty cycle rose"),
    "window too long to count": (block(capped(25)), block(capped(25, 0, 600_000)), 1, "duty cycle rose"),
    "less power does not excuse more duty": (block(capped(25)), block(capped(50, -8)), 1, "duty cycle rose"),
    "longer packets": (block(radio(more=link(payload=27))), block(), 1, "airtime"),
    "wider band": (block(), block(radio(band_khz=(2402000, 2483000))), 1, "goes beyond"),
    "narrower band": (block(), block(radio(band_khz=(2404000, 2478000))), 0, ""),
    "PHY added": (block(radio(more=link(0b001))), block(), 1, "PHY was added: 2M"),
    "PHY removed": (block(), block(radio(more=link(0b001))), 0, ""),
    "PHYs no longer stated": (block(), block(radio(more=b"")), 4, "does not state its PHYs"),
    "PHYs never stated": (block(radio(more=b"")), block(radio(more=b"")), 0, ""),
    "radio added": (block(), block(radio() + LORA), 1, "added: lora"),
    "radio removed": (block(radio() + LORA), block(), 0, ""),
    "a second block": (block(), block() + block(radio(4)), 1, "power rose"),
    "the worst of two blocks in one": (
        block(capped(10, 4)) + block(),
        b"\0" * 8 + block(radio(4)),
        1,
        "rose",
    ),
    "no block in the new": (block(), b"firmware", 4, "New: "),
    "no block in the old": (b"firmware", block(), 4, "Old: "),
    "no block in either": (b"firmware", b"firmware", 4, "no devcheck configuration block"),
    "builds": (zephyr(ZERO), zephyr(ZERO), 0, ""),
    "a lower build": (zephyr(PLUS_4), zephyr(ZERO), 0, ""),
    "a higher build": (zephyr(ZERO), zephyr(PLUS_4), 1, "from 0 dBm to 4 dBm"),
    "a build's PHY": (zephyr(ZERO), zephyr(ZERO + " BT_CTLR_PHY_CODED"), 1, "coded"),
    "code may now raise it": (zephyr(ZERO), zephyr(ZERO + DYNAMIC), 4, "may set up to 8 dBm"),
    "equal ceilings prove nothing": (zephyr(ZERO + DYNAMIC), zephyr(ZERO + DYNAMIC), 4, "may set up to"),
    "under the old ceiling": (zephyr(ZERO + DYNAMIC), zephyr(PLUS_4), 1, "power rose"),
    "code may no longer": (zephyr(ZERO + DYNAMIC), zephyr(ZERO), 0, ""),
    "a build's radio added": (zephyr(ZERO), zephyr(ZERO + " WIFI"), 1, "added: Wi-Fi"),
    "a build's radio removed": (zephyr(ZERO + " WIFI"), zephyr(ZERO), 0, ""),
    "a radio that is not read": (zephyr(ZERO + " WIFI"), zephyr(ZERO + " WIFI"), 4, "Both have Wi-Fi"),
    "an unknown setting": (zephyr(ZERO), zephyr(ZERO + " ACME_TX_POWER_BOOST"), 4, "ACME_TX_POWER_BOOST"),
    "no ceiling": (esp(""), esp(""), 4, ""),
    "a build cannot show a cap": (block(capped(25)), zephyr(ZERO), 4, "duty cap"),
    "nor that a radio is gone": (block(radio() + LORA), zephyr(ZERO), 4, "same radios"),
}


@pytest.mark.parametrize(("old", "new", "code", "reason"), CASES.values(), ids=CASES)
def test_the_verdict(old, new, code, reason):
    document = compare(old, new)
    assert (document["exit"], bool(document["reasons"])) == (code, code != 0), document["reasons"]
    assert reason in " ".join(document["reasons"])
    assert ("new filing" in " ".join(document["notes"])) == (code != 0)


NRF5 = """__attribute__((naked)) static int sd_ble_gap_adv_start(int set) {{ __asm__("svc 0x73; bx lr"); }}
__attribute__((naked)) static int sd_ble_gap_tx_power_set(char role, short handle, signed char dbm) {{
    __asm__("svc 0x77; bx lr"); }}
#define IN (*(volatile signed char *)0x50000000)
int main(void) {{ int x = IN; sd_ble_gap_adv_start(0); {} }}
"""


def firmware(*levels):
    Path("main.c").write_text(NRF5.format("".join(f"sd_ble_gap_tx_power_set(1, 0, {x});" for x in levels)))
    flags = "-g -Os -w -mthumb -mcpu=cortex-m4 -nostdlib -e main main.c -o app.elf"
    subprocess.run([need("arm-none-eabi-gcc", "gcc-arm-none-eabi"), *flags.split()], check=True)
    return Path("app.elf").read_bytes()


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ([], [], 0),
        ([4], [4], 0),
        ([4], [], 0),
        ([], [-8], 0),
        ([0, 4], [0], 0),
        ([], [4], 1),
        ([-8], [-4], 1),  # both are below the default of 0 dBm
        ([0, 4], [4, 4], 1),
        ([-8], [], 4),
        ([0], ["x"], 4),
        (["x"], ["x"], 4),
        (["x"], [], 0),
        (["x < 0 ? x : 0"], ["x < 4 ? x : 4"], 1),
    ],
)
def test_linked_firmware(old, new, code):
    document = compare(firmware(*old), firmware(*new))
    assert document["exit"] == code, document["reasons"]


def test_call_sites_are_side_by_side():
    assert compare(firmware(0), firmware(4))["new"]["radios"][0]["calls"] == ["main.c:5 main() sets 4 dBm"]
    assert (
        "Call sites  main.c:5 main() sets 0 dBm  main.c:5 main() sets 4 dBm"
        in run("compare", "old", "new").stdout
    )


def test_the_screen_is_side_by_side_and_text_stays_text():
    Path("devcheck.toml").write_text("not read")
    compare(block(), block(radio(4) + radio(0, b"x\x1b[2J")))
    screen = run("compare", "old", "new").stdout
    rows = [line.split() for line in screen.splitlines()]
    assert ["Power", "0", "dBm", "4", "dBm", "ROSE"] in rows
    assert ["PHYs", "1M,", "2M", "1M,", "2M", "same"] in rows
    assert ("\x1b" in screen, max(map(len, screen.splitlines())) <= 80) == (False, True)


def test_an_archive_is_not_taken_for_the_configuration_in_it():
    Path(".config").write_text("\n" + zephyr(ZERO))
    with tarfile.open("release.tar", "w") as archive:
        archive.add(".config")
    assert run("compare", ".config", "release.tar").returncode == 4


def test_input_that_is_not_read_is_an_error():
    assert compare(block(), block()[:-1] + b"?")["exit"] == 3
    assert [run_json("compare", *paths)["exit"] for paths in (["old"], ["old", "absent"])] == [2, 2]
