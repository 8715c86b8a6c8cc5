"""Putting a new file on disk so that it is whole, and stays, on any file system."""

import contextlib
import errno
import os
import re
import sys
import time

from devcheck.files import StrPath

# A virus scanner holds a new file for a moment, and a share can drop out for one. About 3 s in all.
_PAUSES_S = (0.05, 0.1, 0.2, 0.4, 0.8, 1.5)
_LASTING = {errno.ENOSPC, errno.EFBIG, errno.EROFS, errno.ENOTDIR, errno.EEXIST, errno.ENAMETOOLONG}
_CANNOT_SYNC = {errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EBADF}


def is_url(place: str) -> bool:
    return re.match(r"[A-Za-z][\w+]+://", place) is not None


def without_password(place: str) -> str:
    return re.sub(r"(?s)(?<=://).*(?=@)|(?<=password=).*", "***", place)


def write_new(folder: StrPath, name: str, data: bytes) -> None:
    """`name` must be unique, and appears only once the content is on disk. Raises OSError or ValueError."""
    if is_url(folder := os.fspath(folder)):
        raise ValueError(
            "a check saves into a folder, which 'devcheck records push' then copies to a database"
        )
    deadline = time.monotonic() + sum(_PAUSES_S)
    for pause_s in (*_PAUSES_S, None):
        try:
            prepare(folder)
            if not os.path.lexists(os.path.join(folder, name)) and not _write_unnamed(folder, name, data):
                _write_staged(folder, name, data)
            _sync_folder(folder)
            return
        except OSError as error:
            if pause_s is None or error.errno in _LASTING or time.monotonic() > deadline:
                remove(os.path.join(folder, name))  # the caller is told that it failed, so it must not stay
                raise
        time.sleep(pause_s)


def remove(path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)


def prepare(folder: StrPath) -> None:
    """Make the folder, durably. Raises OSError."""
    if not os.path.isdir(folder):
        whole = os.path.abspath(folder)
        if (parent := os.path.dirname(whole)) != whole:  # a missing drive or share is its own parent
            prepare(parent)
        os.makedirs(folder, exist_ok=True)
        _sync_folder(parent)


def _sync(descriptor: int) -> None:
    """Some shares and FUSE mounts have no such call. They have done all that they can."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def _sync_folder(folder: str) -> None:
    # Windows opens no folder, and no system opens one that may be written but not listed.
    with contextlib.suppress(PermissionError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)


def _write_staged(folder: str, name: str, data: bytes) -> None:
    staged = os.path.join(folder, f".{name}.tmp")
    try:
        with open(staged, "wb") as file:
            file.write(data)
            file.flush()
            _sync(file.fileno())
        _rename(staged, os.path.join(folder, name))
    finally:
        remove(staged)


def _rename(staged: str, path: str) -> None:
    """Waits with the same file, since a scanner would hold a new one afresh."""
    for pause_s in _PAUSES_S[:4]:
        with contextlib.suppress(PermissionError):
            return os.rename(staged, path)
        time.sleep(pause_s)
    return os.rename(staged, path)


def _write_unnamed(folder: str, name: str, data: bytes) -> bool:
    """On Linux a file can be written before it has any name, so that even a kill leaves nothing behind."""
    if sys.platform != "linux":
        return False
    try:
        with contextlib.ExitStack() as stack:
            directory = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, directory)
            file = stack.enter_context(open(os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666), "wb"))
            file.write(data)
            file.flush()
            _sync(file.fileno())
            os.link(f"/proc/self/fd/{file.fileno()}", name, dst_dir_fd=directory)
    except OSError:  # not every file system can; a real fault shows again the other way
        return False
    return True
