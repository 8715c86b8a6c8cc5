"""ST's app_conf.h, for the STM32WB and STM32WBA. CFG_TX_POWER is a code, and each family has its own table."""

import re

from devcheck.sources.sdks.finding import Finding
from devcheck.sources.settings.header import Header

_SYMBOL = "CFG_TX_POWER"

# dBm at the chip's pin, from ST's descriptions of aci_hal_set_tx_power_level.
# fmt: off
_DBM_BY_CODE = {
    "STM32WB": (
        -40, -20.85, -19.75, -18.85, -17.6, -16.5, -15.25, -14.1,
        -13.15, -12.05, -10.9, -9.9, -8.85, -7.8, -6.9, -5.9,
        -4.95, -4, -3.15, -2.45, -1.8, -1.3, -0.85, -0.5,
        -0.15, 0, 1, 2, 3, 4, 5, 6,
    ),
    # The codes below 0x18 were not sourced, and are taken at the level of 0x18.
    "STM32WBA": (*[-1.5] * 0x18, -1.5, -0.3, 0.9, 2.3, 2.8, 3.9, 4.8, 5.6, 6.9, 7.5, 8.5, 10),
}
# fmt: on
_OWN_MACROS = {
    "STM32WB": r"CFG_TLBLE_\w+|CFG_BLE_LSE?_SOURCE|CFG_BLE_VITERBI_MODE",
    "STM32WBA": r"CFG_RF_TX_POWER_TABLE_ID|RADIO_INTR_NUM|CFG_BLEPLAT_NVM_MAX_SIZE",
}


def recognises(header: Header) -> bool:
    return header.has("|".join([_SYMBOL, *_OWN_MACROS.values()]))


def read(header: Header) -> Finding:
    finding = Finding(notes=header.ambiguities(_SYMBOL))
    codes = header.readings(_SYMBOL)
    if not codes:
        finding.gaps.append(f"{header.where} does not define {_SYMBOL}. Define it, or check a running unit.")
        return finding
    if header.has(r"CFG_(BLE_)?NUM_RADIO_TASKS") or re.search("STM32WB0", header.text, re.IGNORECASE):
        finding.gaps.append(
            f"{header.where} is for the STM32WB0, whose codes are not known here. Check a unit."
        )
        return finding
    families = [name for name, macros in _OWN_MACROS.items() if header.has(macros)] or [
        name for name in _DBM_BY_CODE if re.search(f"{name}(?!A)", header.text, re.IGNORECASE)
    ]
    tables = {name: _DBM_BY_CODE[name] for name in families or _DBM_BY_CODE}
    for code, where in codes:
        if not 0 <= code < max(map(len, tables.values())):
            finding.gaps.append(f"{where} is not a code of the {' or '.join(tables)}. Use a code, not dBm.")
            return finding
    code, where = codes[-1]
    finding.level_dbm, family = max(
        (table[code], name) for name, table in tables.items() if code < len(table)
    )
    finding.origin.append(f"{where}: code 0x{code:02X} is {finding.level_dbm:g} dBm on the {family}")
    if len(tables) > 1:
        finding.notes.append(
            "The file does not show whether it is for an STM32WB or WBA; the higher level counts."
        )
    chip, chip_dbm = (family, tables[family][-1]) if len(tables) == 1 else ("this chip", None)
    finding.code_can_raise("code can call aci_hal_set_tx_power_level", chip, chip_dbm)
    return finding
