"""The figures in docs/performance.md. Needs Linux; run with `make bench`, or `make bench ARGS=line`."""

import contextlib
import importlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator

from stopwatch import missed

SUBJECTS = ("check", "line", "panel", "records", "firmware")


@contextlib.contextmanager
def scratch() -> Iterator[None]:
    """On the checkout's disk, so that syncing costs what it does there."""
    os.makedirs(".cache", exist_ok=True)
    folder = os.path.abspath(tempfile.mkdtemp(dir=".cache"))
    try:
        with contextlib.chdir(folder):
            yield
    finally:
        shutil.rmtree(folder)


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with scratch():
        for subject in sys.argv[1:] or SUBJECTS:
            for measure in importlib.import_module(f"bench_{subject}").MEASURES:
                measure()
    sys.exit(bool(missed))
