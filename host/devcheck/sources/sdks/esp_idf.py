"""Espressif's ESP-IDF."""

import re
from typing import NamedTuple

from devcheck.sources.sdks.finding import Finding, OtherRadio
from devcheck.sources.settings.kconfig import Kconfig

BANNER = "Espressif IoT Development Framework"


class _Chip(NamedTuple):
    min_dbm: int
    max_dbm: int
    fixed_dbm: int | None  # the level in releases that have no setting for it


_CHIPS = {
    "esp32": _Chip(-12, 9, 3),
    "esp32c2": _Chip(-24, 20, 9),
    "esp32c3": _Chip(-24, 20, None),
    "esp32c5": _Chip(-15, 20, None),
    "esp32c6": _Chip(-15, 20, 9),
    "esp32h2": _Chip(-24, 20, 9),
    "esp32s3": _Chip(-24, 20, None),
}
_DEFAULT_DBM = 9
_OWN_SYMBOLS = r"IDF_TARGET\w*|BT_ENABLED|BTDM_\w+|BT_CTRL_\w+|BT_LE_DFT_\w+|ESPTOOLPY_\w+"


def recognises(config: Kconfig) -> bool:
    zephyr = config.get("SOC") or config.get("BT")
    return BANNER in config.text[:1000] or (not zephyr and bool(config.on(_OWN_SYMBOLS)))


def is_generated(config: Kconfig) -> bool:
    """The FreeRTOS settings come after Bluetooth's, so none of those was cut off."""
    whole = all(map(config.get, ("IDF_TARGET", "FREERTOS_HZ"))) and not config.stray_line
    return whole and "Automatically generated file" in config.text[:1000]


def read(config: Kconfig) -> Finding:
    finding = Finding(notes=config.overrides("TX_POWER_LEVEL"))
    target, generated = config.text_of("IDF_TARGET"), is_generated(config)
    chip = _CHIPS.get(target)
    if classic := config.first_on("BTDM_CTRL_MODE_(BTDM|BR_EDR_ONLY)|BT_CLASSIC_ENABLED"):
        finding.other_radios["Classic Bluetooth"] = OtherRadio(str(classic))
    for name, pattern in (
        ("Wi-Fi", "ESP(32)?_WIFI_(ENABLED|STATIC_RX_BUFFER_NUM)"),
        ("802.15.4", "IEEE802154_ENABLED"),
    ):
        if (setting := config.first_on(pattern)) and (name, target) != ("Wi-Fi", "esp32h2"):  # it has none
            finding.notes.append(
                f"{name} is built in ({setting}), as it is by default, and is not checked. If the product "
                'uses it, give it a [[radio]] with a "declared" power.'
            )
    if generated and (not config.on("BT_ENABLED") or config.on("BT_CONTROLLER_DISABLED")):
        finding.gaps.append(f"{config.where} builds no Bluetooth controller. Give the controller's build.")
        return finding
    _read_level(config, chip, finding)
    if not generated:
        finding.gaps.append(config.fragment_gap("the generated sdkconfig"))
        return finding
    version = re.search(r"\(ESP-IDF\) ([0-9]{1,3})\.([0-9]{1,3})\.([0-9]{1,3})", config.text[:1000])
    has_setting = target != "esp32" and version and tuple(map(int, version.groups())) >= (5, 3, 1)
    if finding.level_dbm is None and chip and chip.fixed_dbm is not None and not has_setting:
        finding.level_dbm = chip.fixed_dbm
        finding.origin.append(
            f"{config.where} has no BLE power symbol: this SDK starts the {target} at {chip.fixed_dbm} dBm"
        )
    finding.code_can_raise(
        "code can always call esp_ble_tx_power_set", target, chip.max_dbm if chip else None
    )
    return finding


def _read_level(config: Kconfig, chip: _Chip | None, finding: Finding) -> None:
    """By the choice's name. Its _EFF twin is an index whose scale changed between releases."""
    choices = config.on(r"BT_(CTRL|LE)_DFT_(CH39_)?TX_POWER_LEVEL_[NP][0-9]{1,2}")
    names = ((s.name.rpartition("_")[2], s) for s in (choices if is_generated(config) else choices[-1:]))
    levels = [(int(name[1:]) * (-1 if name[0] == "N" else 1), s) for name, s in names]
    for name in ("BT_LE_DFT_TX_POWER_LEVEL_DBM_EFF", "BT_LE_DFT_CH39_TX_POWER_LEVEL_DBM_EFF"):
        if setting := config.get(name):
            levels.append((setting.number, setting))
    if not levels:
        if index := config.get("BT_CTRL_DFT_TX_POWER_LEVEL_EFF"):
            finding.origin.append(f"{index} is an index, not dBm, and its choice is missing")
        return
    finding.level_dbm, setting = max(levels, key=lambda pair: pair[0])
    finding.origin.append(f"{setting}: {finding.level_dbm} dBm")
    if chip and min(dbm for dbm, _ in levels) < chip.min_dbm and finding.level_dbm < _DEFAULT_DBM:
        finding.level_dbm = _DEFAULT_DBM
        finding.origin.append(
            f"Read as {_DEFAULT_DBM} dBm: a level below the chip's range leaves the default"
        )
