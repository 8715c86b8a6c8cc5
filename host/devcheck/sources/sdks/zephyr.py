"""Zephyr and the nRF Connect SDK."""

import re
from collections.abc import Sequence

from devcheck.evidence import LinkLayer
from devcheck.sources.sdks.finding import Finding, OtherRadio, nordic_max_dbm
from devcheck.sources.settings.kconfig import Kconfig, Setting

_RAISERS = {
    "BT_CTLR_TX_PWR_DYNAMIC_CONTROL": "lets code set any level",
    "BT_CTLR_LE_POWER_CONTROL": "lets a peer ask for more",
    "BT_CTLR_ADV_EXT": "lets code ask for a level per advertising set",
    "BT_CTLR_DTM_HCI": "lets code run test transmissions",
    "BT_CTLR_CHANNEL_SOUNDING": "has a level of its own",
    "MPSL_FEM_POWER_MODEL": "lets code decide the amplifier's gain",
}
_AMPLIFIER = r"MPSL_FEM|MPSL_FEM_PIN_FORWARDER|MPSL_FEM_(NRF21540_GPIO(_SPI)?|SIMPLE_GPIO|NRF22[24]0)|BT_CTLR_GPIO_PA|DT_HAS_\w*FEM\w*_ENABLED"
_OTHER_RADIOS = {
    "802.15.4": r"NRF_802154_RADIO_DRIVER|IEEE802154|NET_L2_OPENTHREAD|OPENTHREAD|ZIGBEE",
    "Wi-Fi": "WIFI",
    "ESB or Gazell": "ESB|GAZELL",
    "LoRa": "LORA",
    "cellular": "NRF_MODEM_LIB|MODEM_CELLULAR",
    "Classic Bluetooth": "BT_CLASSIC|BT_BREDR",
}
_FEATURES = {
    "extended-advertising": "BT_CTLR_ADV_(EXT|PERIODIC)",
    "directed-advertising": "BT_PERIPHERAL",  # a choice made in code, so it cannot be ruled out
    "isochronous": "BT_CTLR_(ADV|CONN|CENTRAL|PERIPHERAL)_ISO",
    "direction-finding": "BT_CTLR_DF",
    "short-frame-space": "BT_CTLR_(FRAME_SPACE_UPDATE|SHORTER_CONNECTION_INTERVALS|SDC_LLPM)",
    "channel-sounding": "BT_CTLR_CHANNEL_SOUNDING",
    "test-mode": "BT_CTLR_DTM_HCI",
}


def is_generated(config: Kconfig) -> bool:
    """Only the build sets SOC and ARCH. The link options come after every radio setting, so none was cut off.

    An application can move a symbol to the top of the file, and there it proves nothing.
    """
    arch, last = config.get("ARCH"), filter(None, map(config.get, ("KERNEL_BIN_NAME", "KERNEL_ENTRY")))
    return bool(
        config.get("SOC") and arch and any(s.line > arch.line for s in last) and not config.stray_line
    )


def is_sysbuild(config: Kconfig) -> bool:
    return config.get("SB_CONFIG_BOARD") is not None


def has_controller(config: Kconfig) -> bool:
    return bool(config.on("BT_CTLR|HAS_BT_CTLR|BT_LL_SOFTDEVICE|BT_LL_SW_SPLIT"))


def read(config: Kconfig, images: Sequence[Kconfig] = ()) -> Finding:
    """`images` are the build's other images: an application core can add an amplifier or a radio."""
    finding = Finding(notes=config.overrides("TX_PWR|POWER_CONTROL|FEM"))
    everything = (config, *images)
    for name, pattern in _OTHER_RADIOS.items():
        if setting := _anywhere(everything, pattern):
            level = _anywhere(everything, "OPENTHREAD_DEFAULT_TX_POWER") if name == "802.15.4" else None
            finding.other_radios[name] = OtherRadio(str(level or setting), level.number if level else None)
    generated = is_generated(config)
    if is_sysbuild(config) or (generated and not has_controller(config)):
        finding.gaps.append(_where_the_controller_is(config))
        return finding
    _read_level(config, everything, finding)
    if generated:
        _read_ceiling(config, everything, finding)
        finding.link = _link(config)
    else:
        finding.gaps.append(config.fragment_gap("the build folder, or the generated zephyr/.config"))
    return finding


def _anywhere(configs: Sequence[Kconfig], pattern: str) -> Setting | None:
    return next((setting for config in configs for setting in config.on(pattern)), None)


def _where_the_controller_is(config: Kconfig) -> str:
    if is_sysbuild(config):
        return (
            f"{config.where} is sysbuild's top-level file, with no radio settings. The controller's file is "
            "<image>/zephyr/.config; give the whole build folder."
        )
    if not config.on("BT"):
        return f"{config.where} is an image without Bluetooth. Give the whole build folder."
    if config.on("BT_HCI_IPC|BT_RPMSG|BT_RPC\\w*") or config.text_of("SOC").lower().startswith(
        ("nrf53", "nrf54h")
    ):
        return (
            f"{config.where} is a host-only image. The controller's file is the network core's: ipc_radio, "
            "hci_ipc or hci_rpmsg/zephyr/.config. Give that, or the whole build folder."
        )
    return (
        f"{config.where} is a host-only image. The controller is separate firmware, such as a coprocessor's, "
        "and no file here gives its power. Check a running unit instead."
    )


def _read_level(config: Kconfig, everything: Sequence[Kconfig], finding: Finding) -> None:
    choices = config.on(r"BT_CTLR_TX_PWR_((PLUS|MINUS)_[0-9]{1,3}|0)")
    levels = [
        (int(s.name.rpartition("_")[2]) * (-1 if "MINUS" in s.name else 1), s)
        for s in (choices if is_generated(config) else choices[-1:])
    ]
    if copy := config.get("BT_CTLR_TX_PWR_DBM"):
        levels.append((copy.number, copy))
    if (antenna := config.first_on("BT_CTLR_TX_PWR_ANTENNA")) and antenna.number:
        # It replaces a choice that was left at 0. Its own 0 means unused, not 0 dBm.
        levels = [(dbm, s) for dbm, s in levels if dbm or config.on("BT_LL_SW_SPLIT")] + [
            (antenna.number, antenna)
        ]
    if not levels:
        return
    for image in everything:
        if image.on("BT_FAST_PAIR_FMDN") and (find_my := image.get("BT_FAST_PAIR_FMDN_TX_POWER")):
            levels.append((find_my.number, find_my))
        for audio in image.on(r"NRF_21540_(MAIN|PRI_ADV)_TX_POWER_[0-9]{1,2}DBM"):
            levels.append((int(audio.name.rpartition("_")[2].removesuffix("DBM")), audio))
    finding.level_dbm, setting = max(levels, key=lambda pair: pair[0])
    finding.origin.append(f"{setting}: {finding.level_dbm} dBm")


def _read_ceiling(config: Kconfig, everything: Sequence[Kconfig], finding: Finding) -> None:
    if finding.level_dbm is None:
        return
    chip = config.text_of("SOC")
    softdevice = bool(config.on("BT_LL_SOFTDEVICE"))
    old = softdevice and not config.get("BT_CTLR_TX_PWR_DBM")
    version = re.search(r"^# nrf \(.{0,300}v([0-9]{1,3})\.([0-9]{1,3})\.", config.text, re.MULTILINE)
    before_2_1 = old and (not version or (int(version[1]), int(version[2])) < (2, 1))
    if before_2_1 and finding.level_dbm < 0:
        finding.level_dbm = 0
        finding.origin.append("Read as 0 dBm: up to nRF Connect SDK 2.0.2 the controller ignores that choice")
    gain_db, top_gain_db = _read_amplifier(config, everything, finding, included=softdevice)
    if finding.level_dbm < (floor_dbm := (-30 if chip.lower().startswith("nrf51") else -40) + gain_db):
        finding.level_dbm = floor_dbm
        finding.origin.append(f"Read as {floor_dbm} dBm, the lowest level that the hardware reaches")
    reasons = [f"{s} {why}" for name, why in _RAISERS.items() for s in config.on(name)]
    if before_2_1:
        reasons.append("this old controller may obey a power command without dynamic control")
    if not softdevice and not config.on("BT_LL_SW_SPLIT"):
        reasons.append("it is not known what this controller lets code do")
    elif not softdevice and chip.lower().startswith("nrf54l"):
        reasons.append("Zephyr's own controller has sent above its setting on the nRF54L")
    if reasons:
        finding.code_can_raise(reasons[0], chip, nordic_max_dbm(chip), top_gain_db)
    elif old and gain_db:
        finding.ceiling_dbm, finding.open_ended = finding.level_dbm + top_gain_db, True
        finding.origin.append(
            f"Ceiling {finding.ceiling_dbm} dBm: SDKs this old may not allow for that gain, so measure it"
        )
    else:
        finding.ceiling_dbm = finding.level_dbm
        finding.origin.append("That is the ceiling too: dynamic control and LE Power Control are off")


def _read_amplifier(
    config: Kconfig, everything: Sequence[Kconfig], finding: Finding, *, included: bool
) -> tuple[int, int]:
    """The gain in use, and the highest that code can select."""
    if not (amplifier := _anywhere(everything, _AMPLIFIER)) or finding.level_dbm is None:
        return 0, 0
    gain = config.first_on("MPSL_FEM_NRF21540_TX_GAIN_DB")
    if (
        not gain
        or gain.number <= 0
        or not config.on("MPSL_FEM")
        or config.on("MPSL_FEM_(SIMPLE_GPIO|NRF22[24]0)")
    ):
        finding.unknown_amplifier = str(amplifier)
        return 0, 0
    if included:
        finding.origin.append(f"{gain}: the level already includes these {gain.number} dB")
    else:
        finding.level_dbm += gain.number
        finding.origin.append(f"{gain}: added, since this controller does not allow for it")
    top_db = max(setting.number for setting in config.on("MPSL_FEM_NRF21540_TX_GAIN_DB(_POUT[AB])?"))
    if top_db > gain.number:
        stuck_dbm = finding.level_dbm + top_db - gain.number
        finding.notes.append(
            f"If the amplifier stayed at its highest gain, {top_db} dB, the level would be {stuck_dbm} dBm."
        )
    return gain.number, top_db if config.on("MPSL_FEM_NRF21540_RUNTIME_PA_GAIN_CONTROL") else gain.number


def _link(config: Kconfig) -> LinkLayer | None:
    def count(name: str, default: int) -> int:
        return setting.number if (setting := config.get(name)) else default

    roles = frozenset(s.name[3:].lower() for s in config.on("BT_(BROADCASTER|PERIPHERAL|OBSERVER|CENTRAL)"))
    payload = count("BT_CTLR_DATA_LENGTH_MAX", 27)
    if not roles or not 27 <= payload <= 251 or not config.on("BT_LL_SOFTDEVICE|BT_LL_SW_SPLIT"):
        return None
    return LinkLayer(
        frozenset(
            [
                "1M",
                *(
                    s.name.rpartition("_")[2].replace("CODED", "coded")
                    for s in config.on("BT_CTLR_PHY_(2M|CODED)")
                ),
            ]
        ),
        roles,
        frozenset(feature for feature, pattern in _FEATURES.items() if config.on(pattern)),
        payload,
        max(count("BT_MAX_CONN", 1), 1) if roles & {"peripheral", "central"} else 0,
        max(count("BT_CTLR_ADV_SET", 1), 1),
        20,  # the shortest allowed; the real interval is an argument in code
    )
