"""The main job: choosing the one source and checking it."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from devcheck import api
from devcheck.checker import as_profile
from devcheck.cli import console
from devcheck.errors import SettingsError
from devcheck.result import Result

_SOURCES = ("port", "ble", "image", "build", "demo")
_FROM_ENVIRONMENT = ("port", "ble")


def _source(options: Mapping[str, Any]) -> tuple[str, Any]:
    given = {name: options[name] for name in _SOURCES if options[name] not in (None, False)}
    given = given or {
        name: value for name in _FROM_ENVIRONMENT if (value := os.environ.get(f"DEVCHECK_{name.upper()}"))
    }
    if len(given) != 1:
        found = f"not {' and '.join(f'--{name}' for name in given)}" if given else "such as --demo to try it"
        raise SettingsError(
            "usage",
            f"Give one of {', '.join(f'--{name}' for name in _SOURCES)}, {found}. See 'devcheck --help'.",
        )
    return given.popitem()


def run_check(options: Mapping[str, Any]) -> Result:
    kind, target = _source(options)
    profile = as_profile(options["profile"])
    if kind in ("image", "build"):
        if options["unit"] is not None or options["expect"] is not None:
            raise SettingsError(
                "usage", f"--unit and --expect need a unit to read; they do not go with --{kind}."
            )
        return (api.check_image if kind == "image" else api.check_build)(target, profile=profile)
    live = {
        "expect": options["expect"],
        "unit": options["unit"] if options["unit"] is not None else os.environ.get("DEVCHECK_UNIT") or None,
        "timeout_s": options["timeout_s"],
        "trace": console.trace if options["trace"] else None,
    }
    if kind == "ble":
        return api.check_ble(target, profile=profile, **live)
    wired = live | {name: options[name] for name in ("baud", "dtr", "rts")}
    if kind == "demo":
        from devcheck.simulator import SimulatedUnit, serving

        with serving(SimulatedUnit()) as port:
            return api.check_port(port, profile=replace(profile, reader=None), **wired)
    return api.check_port(target, profile=profile, **wired)
