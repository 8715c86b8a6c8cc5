"""An upper bound on Bluetooth LE transmit time from link-layer facts; docs/rules.md derives it."""

from devcheck.evidence import LinkLayer

_RAMP_UP_US = 40  # carrier before each packet
_GAP_US = 148  # the frame space of 150 us, less clock tolerance
_SHORTEST_REPLY_US = 44  # an empty packet on 2M
_MIC_OCTETS = 4
_LEGACY_ADVERTISEMENT_US = 376
_EXTENDED_PAYLOAD = 255
_TONE_US = 168  # a constant tone extension and its header octet

_NO_BOUND = frozenset({"short-frame-space", "channel-sounding", "test-mode"})
_LONG_PACKETS = frozenset({"extended-advertising", "isochronous"})


def _packet_us(octets: int, link: LinkLayer) -> int:
    """On the slowest PHY: 1M is always available, and Coded implies S=8."""
    if "coded" in link.phys:
        return 720 + 64 * octets
    return 80 + 8 * octets + (_TONE_US if "direction-finding" in link.features else 0)


def airtime_percent(link: LinkLayer) -> float:
    if link.features & _NO_BOUND:
        return 100.0
    data_us = _packet_us(link.max_payload + _MIC_OCTETS, link)
    longest_us = max(data_us, _LEGACY_ADVERTISEMENT_US)
    if link.features & _LONG_PACKETS or "coded" in link.phys:
        longest_us = _packet_us(_EXTENDED_PAYLOAD, link)
    back_to_back = (longest_us + _RAMP_UP_US) / (longest_us + _GAP_US)
    if link.features or link.roles & {"central", "observer"}:  # activities with no interval of their own
        return 100 * back_to_back
    connection = (data_us + _RAMP_UP_US) / (data_us + 2 * _GAP_US + _SHORTEST_REPLY_US)
    # Each event has three channels, and on each the advertisement and a scan response.
    advertising = 6 * (_LEGACY_ADVERTISEMENT_US + _RAMP_UP_US) / (1000 * link.adv_interval_ms)
    return 100 * min(link.connections * connection + link.adv_sets * advertising, back_to_back)
