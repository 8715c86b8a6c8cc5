"""What the package hands out for firmware: the C module, and a radio configuration to start from."""

import math
from pathlib import Path

from devcheck.profile.model import Profile
from devcheck.profile.write import filled

_HERE = Path(__file__).parent
MODULE_MARK = "The device's side of the devcheck protocol."  # in the first line of both files


def module_files() -> dict[str, str]:
    """File name and content. A wheel has them beside this file; a checkout, in firmware_config/."""
    folder = _HERE if (_HERE / "devcheck.c").exists() else _HERE.parents[2] / "firmware_config"
    return {name: (folder / name).read_text("utf-8") for name in ("devcheck.h", "devcheck.c")}


def starting_config(profile: Profile | None) -> str:
    """For the profile's product, held to the highest setting that the lab tested. Else an example."""
    values: dict[str, object] = {}
    if profile is not None:
        model = (profile.model or profile.name).encode("utf-8", "replace")[:64].decode("utf-8", "ignore")
        if model.isprintable():
            values["model"] = model
        if profile.hardware and profile.hardware[-1].isprintable():
            values["hardware"] = profile.hardware[-1]
        tested = [setting for radio in profile.radios if radio.name == "ble" for setting, _ in radio.measured]
        if tested:
            most_dbm = math.floor(round(max(tested) * 100, 6)) / 100
            values["max_dbm"] = {"adv": most_dbm, "conn": most_dbm}
    return filled((_HERE / "template.toml").read_text("utf-8"), values)
