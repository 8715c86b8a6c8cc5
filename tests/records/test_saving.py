"""Records on disks and shares that misbehave. The system's calls are swapped for ones that do."""

import errno
import ntpath
import os
import stat
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import devcheck
from devcheck.records import disk
from devcheck.records.write import probe
from reference import block, radio
from support import records, run

SPARE = "devcheck-unsaved-records"


def save(dbm=0, folder="records"):
    Path("image").write_bytes(block(radio(dbm)))
    return devcheck.save_record(devcheck.check_image("image"), folder)


def fail(monkeypatch, name, number, times=10**6, when=lambda *_: True):
    real, left = getattr(os, name), iter(range(times))

    def call(*arguments, **options):
        if when(*arguments) and next(left, None) is not None:
            raise OSError(number, os.strerror(number))
        return real(*arguments, **options)

    monkeypatch.setattr(os, name, call)


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda _: None)


@pytest.mark.parametrize("number", [errno.EINVAL, errno.ENOTSUP, errno.EACCES])
def test_a_folder_that_cannot_be_synced(monkeypatch, number):
    fail(monkeypatch, "fsync", number, when=lambda fd: stat.S_ISDIR(os.fstat(fd).st_mode))
    probe("records")
    assert save()
    assert len(os.listdir("records")) == len(records()) == 1


@pytest.mark.parametrize(
    ("call", "number"), [("rename", errno.EACCES), ("fsync", errno.EIO), ("mkdir", errno.EHOSTDOWN)]
)
def test_a_fault_that_passes(monkeypatch, call, number):
    fail(monkeypatch, "link", errno.EPERM)  # as on a share
    fail(monkeypatch, call, number, times=5)
    assert save()
    assert len(os.listdir("records")) == len(records()) == 1


@pytest.mark.parametrize(("dbm", "verdict"), [(0, "error"), (4, "fail")])
def test_a_share_that_stays_away_loses_no_record_and_passes_nothing(monkeypatch, dbm, verdict):
    fail(monkeypatch, "mkdir", errno.EHOSTDOWN, when=lambda path, *_: str(path).endswith("share"))
    result = save(dbm, "share/records")
    assert (result.exit_code, result.error.code, result.record_path) == (3, "not-saved", None)
    [kept] = Path(SPARE).absolute().iterdir()
    assert str(kept) in result.error.message
    assert [(r["verdict"], r["radios"][0]["ceiling_dbm"]) for r in records(SPARE)] == [(verdict, dbm)]
    assert run("records", "summary", "--records", SPARE).returncode == 0


def test_the_home_folder_is_the_last_resort(monkeypatch):
    monkeypatch.setenv("HOME", os.path.abspath("home"))
    Path(SPARE).touch()
    assert not save(folder=SPARE)
    assert len(records(f"home/{SPARE}")) == 1


@pytest.mark.parametrize("folder", ["Z:\\records", "\\\\server\\share\\records"])
def test_a_missing_drive_is_an_error_not_a_recursion(monkeypatch, folder):
    def makedirs(*_, **__):
        raise FileNotFoundError(errno.ENOENT, "The system cannot find the path specified")

    windows = SimpleNamespace(path=ntpath, makedirs=makedirs, fspath=os.fspath, unlink=os.unlink)
    monkeypatch.setattr(disk, "os", windows)
    with pytest.raises(devcheck.DevcheckError, match="cannot find the path"):
        probe(folder)


def test_a_record_that_never_got_its_name_is_named():
    path = Path(save().record_path)
    left = path.with_name(f".{path.name}.tmp")
    left.write_bytes(path.read_bytes())
    assert run("records", "summary", "--records", "records").returncode == 0  # it may still be finished
    os.utime(left, (0, 0))
    done = run("records", "summary", "--records", "records")
    assert (done.returncode, left.name in done.stderr) == (3, True)
