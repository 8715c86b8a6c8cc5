"""Checks a radio's firmware configuration against the RF-exposure exemptions.

The names in `__all__` are the public API; docs/library.md describes them.
"""

from typing import TYPE_CHECKING

from devcheck.errors import DevcheckError
from devcheck.version import __version__

if TYPE_CHECKING:
    from devcheck.api import check_ble, check_build, check_image, check_port, save_record
    from devcheck.checker import load_profile
    from devcheck.result import Result, Verdict
else:

    def __getattr__(name: str) -> object:
        """Imports on first use, so that the command can set itself up before the slow imports."""
        if name not in __all__:
            raise AttributeError(f"module 'devcheck' has no attribute '{name}'")
        import importlib

        module = {"load_profile": "checker", "Result": "result", "Verdict": "result"}.get(name, "api")
        return getattr(importlib.import_module(f"devcheck.{module}"), name)


__all__ = [
    "DevcheckError",
    "Result",
    "Verdict",
    "__version__",
    "check_ble",
    "check_build",
    "check_image",
    "check_port",
    "load_profile",
    "save_record",
]
