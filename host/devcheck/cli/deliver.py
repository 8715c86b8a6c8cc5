"""Handing a Result to the user: first everything that is saved, then what is shown."""

import importlib
import os
from collections.abc import Callable, Mapping
from typing import Any

from devcheck.cli import console
from devcheck.errors import DevcheckError, Interrupted, SettingsError, StationError, internal_error
from devcheck.files import write_whole
from devcheck.outputs import wording
from devcheck.profile.load import DEFAULT_FILE
from devcheck.result import Result
from devcheck.text import printable

_FILES = {"junit": ("junit", "JUnit file"), "report": ("html", "report")}  # option: module and name


def deliver(check: Callable[[], Result], options: Mapping[str, Any]) -> int:
    """Run the check and give the exit code. Even an error replaces the files of an earlier run."""
    _refuse_to_overwrite_inputs(options)
    try:
        result = check()
    except KeyboardInterrupt:
        result = Result(error=Interrupted())
    except DevcheckError as error:
        result = Result(error=error)
    except Exception as bug:
        console.trace_exception(bug, wanted=options.get("trace", False))
        result = Result(error=internal_error(bug))
    result = _write_files(result, options)
    if options.get("records") is not None and not isinstance(result.error, SettingsError):
        from devcheck.records.write import Context, saved

        context = Context(options["station"], options["operator"], options["lot"], options["unit"])
        result = saved(result, options["records"], context)
        if result.record_path is None:
            _write_files(result, options)
    show(result, as_json=options["as_json"], quiet=options.get("quiet", False))
    return result.exit_code


def _refuse_to_overwrite_inputs(options: Mapping[str, Any]) -> None:
    taken = {os.path.realpath(DEFAULT_FILE): "profile"}
    for key in ("profile", "port", "image", "build", "expect", *_FILES):
        if (
            (path := options.get(key))
            and taken.setdefault(os.path.realpath(path), key) != key
            and key in _FILES
        ):
            raise SettingsError(
                "usage", f"--{key} would overwrite {path}, which is also in use. Choose another name."
            )


def _write_files(result: Result, options: Mapping[str, Any]) -> Result:
    """If one file fails, the others are written again, so that none is left saying PASS."""
    wanted = [(options[key], *how) for key, how in _FILES.items() if options.get(key) is not None]
    for path, module, name in wanted:
        try:
            write_whole(path, [importlib.import_module(f"devcheck.outputs.{module}").render(result)], name)
        except StationError as error:
            others = {key: options[key] for key in _FILES if options.get(key) not in (None, path)}
            return _write_files(result.spoilt(error), others)
    return result


def show(result: Result, *, as_json: bool, quiet: bool = False) -> None:
    headline = console.paint(wording.headline(result), result.verdict)
    if result.error is not None:
        # Not wrapped, so that paths and commands in the message can be copied and searched for.
        console.err(f"{headline}: {printable(result.error.message)}")
    if as_json:
        console.out_json(result.to_dict())
    elif result.error is None and quiet:
        console.out(f"{headline}: {printable(wording.summary(result))}")
    elif result.error is None:
        from devcheck.outputs import terminal

        console.out(terminal.render(result, console.paint))
