"""A pytest test of the unit on a port. Run it with: PORT=/dev/ttyUSB0 pytest examples/pytest_check.py"""

import os

import devcheck


def test_rf_exposure():
    result = devcheck.check_port(os.environ["PORT"])
    assert result.verdict == devcheck.Verdict.PASS, result.reasons
