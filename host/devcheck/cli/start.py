"""The entry point. Imports are nearly all of a check's time, so it is kept apart from them."""

import gc
import signal
import sys
from typing import NoReturn

from devcheck.cli.earlier import withdraw_all
from devcheck.errors import Interrupted


def main() -> NoReturn:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    gc.disable()  # imports make many objects and no garbage
    try:
        withdraw_all(sys.argv[1:])  # so that not even a kill leaves an earlier PASS
        from devcheck.cli.main import run

        gc.freeze()
        gc.enable()
        code = run(sys.argv[1:])
    except KeyboardInterrupt:  # too early, or a second time, for anything to be shown
        withdraw_all(sys.argv[1:])
        code = Interrupted.exit_code
    gc.freeze()  # spares the collection on exit
    sys.exit(code)
