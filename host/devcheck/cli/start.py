"""The entry point. Imports are nearly all of a check's time, so it is kept apart from them."""

import contextlib
import gc
import signal
import sys
from collections.abc import Iterator
from types import ModuleType
from typing import NoReturn

from devcheck.cli.earlier import withdraw_all
from devcheck.errors import Interrupted


class _Later(ModuleType):
    """Stands in for a module, and imports it when anything of it is first used."""

    def __getattr__(self, name: str) -> object:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(__import__(self.__name__), name)


@contextlib.contextmanager
def _put_off(*names: str) -> Iterator[None]:
    """Whatever imports one of these modules meanwhile gets a stand-in."""
    for name in names:
        sys.modules.setdefault(name, _Later(name))
    try:
        yield
    finally:
        for name in names:
            if isinstance(sys.modules.get(name), _Later):
                del sys.modules[name]


def main() -> NoReturn:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    gc.disable()  # imports make many objects and no garbage
    try:
        withdraw_all(sys.argv[1:])  # so that not even a kill leaves an earlier PASS
        with _put_off(
            "pdb", "pickle", "traceback"
        ):  # construct imports these, for features that we never use
            from devcheck.cli.main import run

        gc.freeze()
        gc.set_threshold(20_000)  # reading firmware makes many objects that stay
        gc.enable()
        code = run(sys.argv[1:])
    except KeyboardInterrupt:  # too early, or a second time, for anything to be shown
        withdraw_all(sys.argv[1:])
        code = Interrupted.exit_code
    gc.freeze()  # spares the collection on exit
    sys.exit(code)
