import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import reference
from devcheck.errors import DamagedError, DeviceError
from devcheck.simulator import SimulatedUnit
from devcheck.wire.block import decode_block, encode_block
from devcheck.wire.framing import ReplyScanner, RequestScanner, reply_frame, request_frame
from devcheck.wire.report import decode_report, encode_report, report_evidence, request_number
from support import ROOT

VECTORS = json.loads((ROOT / "protocol/vectors.json").read_text())


def name(vector):
    return vector["name"]


@pytest.mark.parametrize("vector", VECTORS["valid"], ids=name)
def test_valid_vector(vector):
    data = bytes.fromhex(vector["report"])
    block, live = decode_report(data)
    assert request_number(data) == vector["request"]
    assert live == (vector["serial"], tuple(vector["power_now_dbm"]), vector["simulated"])
    assert block[:3] == ("Piavita Measuring device", "V04", "2")
    assert vector["radios"] == [
        {
            "name": radio.name,
            "band_mhz": list(radio.band_mhz),
            "max_dbm": dict(radio.modes),
            "duty_cap": radio.duty_cap and [radio.duty_cap.percent, radio.duty_cap.window_ms],
        }
        for radio in block.radios
    ]
    if vector["minimal_live_part"]:
        assert (
            reply_frame(encode_report(encode_block(block), live, vector["request"]))
            == vector["frame"].encode()
        )


@pytest.mark.parametrize("vector", VECTORS["invalid"], ids=name)
def test_invalid_vector(vector):
    with pytest.raises(DeviceError) as caught:
        decode_report(bytes.fromhex(vector["report"]))
    assert caught.value.code == vector["error"]


@pytest.mark.parametrize("vector", VECTORS["requests"])
@pytest.mark.parametrize("size", [1, 1000])
def test_request_vector(vector, size):
    scanner, data = RequestScanner(), vector["input"].encode()
    assert [n for i in range(0, len(data), size) for n in scanner.feed(data[i : i + size])] == vector[
        "answered"
    ]


def test_the_specification_s_example_is_the_first_vector():
    example = (ROOT / "protocol/README.md").read_text().split("## Example")[1].split("```")[1]
    data = b"".join(bytes.fromhex(line.split("  ")[0]) for line in example.strip().splitlines())
    assert data.hex() == VECTORS["valid"][0]["report"]


def test_the_simulator_is_the_reference_unit_marked_as_simulated():
    assert SimulatedUnit().report(7) == reference.report(request=7, more=reference.field(0x83))


def test_the_reference_exchange_fits_25_ms_at_115200_baud():
    request = request_frame(1)
    assert (len(request) + len(SimulatedUnit().answer(request))) * 10 / 115200 <= 0.025


def reports_in(stream):
    for frame in ReplyScanner().feed(stream):
        try:
            if not isinstance(frame, DamagedError):
                yield request_number(frame), decode_report(frame)
        except DamagedError:
            pass


def test_no_flipped_bit_or_dropped_byte_gives_other_figures():
    good = reference.reply(77)
    [expected] = reports_in(good)
    for index in range(len(good)):
        changes = [bytes([good[index] ^ 1 << bit]) for bit in range(8)]
        for change in [b"", *changes]:
            damaged = good[:index] + change + good[index + 1 :]
            assert list(reports_in(damaged + good)) in ([expected], [expected, expected])


@given(st.binary(max_size=300), st.sampled_from([b"", b"#DC1:", b"#DC1:D5", b"#DC"]), st.integers(1, 400))
def test_a_reply_is_found_after_any_noise_in_any_chunks(noise, false_start, size):
    stream, scanner = noise + false_start + reference.reply(5), ReplyScanner()
    frames = [frame for i in range(0, len(stream), size) for frame in scanner.feed(stream[i : i + size])]
    assert frames[-1] == reference.report(request=5)


def test_an_endless_frame_is_dropped():
    scanner = ReplyScanner()
    [broken] = scanner.feed(b"#DC1:" + b"A" * 2000)
    assert isinstance(broken, DamagedError)
    assert not scanner.in_frame


@given(st.binary(max_size=60))
def test_arbitrary_radio_fields_raise_only_our_error(value):
    with pytest.raises(DeviceError):
        decode_block(reference.block(reference.field(0x84, value)))


def test_the_strongest_mode_counts_and_a_higher_live_power_voids_it():
    config = reference.block(reference.radio(modes=reference.mode(b"a", 3) + reference.mode(b"b", -8)))
    [low] = report_evidence(reference.report(config, now=(-8,))).radios
    [high] = report_evidence(reference.report(config, now=(3.01,))).radios
    assert (low.configured_dbm, low.ceiling_dbm) == (3, 3)
    assert (high.configured_dbm, high.ceiling_dbm) == (3.01, None)
