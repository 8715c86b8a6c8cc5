"""Silicon Labs' sl_bluetooth_config.h."""

from collections.abc import Sequence

from devcheck.sources.sdks.finding import Finding
from devcheck.sources.settings.header import Header

CONTROLLER_HEADER = "sl_btctrl_config.h"
_MAXIMUM, _PATH_GAIN = "SL_BT_CONFIG_MAX_TX_POWER", "SL_BT_CONFIG_RF_PATH_GAIN_TX"
_OVERRIDE = "SL_BT_CONTROLLER_MAX_POWER_LEVEL"
_DEFAULT_TENTHS = 80


def recognises(header: Header) -> bool:
    return header.has(r"SL_BT_CONFIG_(M.._TX_POWER|RF_PATH_GAIN_TX|BUFFER_SIZE)")


def read(header: Header, neighbours: Sequence[Header] = ()) -> Finding:
    finding = Finding(notes=header.ambiguities(_MAXIMUM, _PATH_GAIN))
    levels = header.readings(_MAXIMUM)
    if not levels:
        finding.level_dbm = _DEFAULT_TENTHS / 10
        finding.origin.append(f"The stack's default is {finding.level_dbm:g} dBm")
        finding.gaps.append(f"{header.where} does not define {_MAXIMUM}. Define it, or check a running unit.")
        return finding
    for source in (header, *neighbours):
        enabled = source.highest(f"{_OVERRIDE}_OVERRIDE")
        if enabled and enabled.value and any(level.value == _DEFAULT_TENTHS for level in levels):
            levels += source.readings(_OVERRIDE)
    tenths, where = max(levels + header.readings("SL_BT_CONFIG_MIN_TX_POWER"))
    finding.origin.append(f"{where}: {tenths} × 0.1 = {tenths / 10:g} dBm radiated")
    gain = min(header.readings(_PATH_GAIN), default=None)
    if gain and gain.value < 0:
        tenths -= gain.value
        finding.origin.append(f"{gain.source}: the chip makes up that loss, so it sends {tenths / 10:g} dBm")
    elif gain and gain.value:
        finding.origin.append(f"{gain.source}: not taken off, since it may be an amplifier's")
    finding.level_dbm = tenths / 10
    finding.notes.append("The stack picks the closest level that the chip has, which may be higher.")
    finding.code_can_raise(
        "code can call sl_bt_system_set_tx_power", "a chip that the file does not name", None
    )
    return finding
