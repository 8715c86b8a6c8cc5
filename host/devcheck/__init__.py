"""Checks a radio's firmware configuration against the RF-exposure exemptions.

The names in `__all__` are the public API; docs/library.md describes them.
"""

from devcheck.api import check_ble, check_build, check_image, check_port, save_record
from devcheck.errors import DevcheckError
from devcheck.profile.load import load_profile
from devcheck.result import Result, Verdict
from devcheck.version import __version__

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
