"""Reaching the server, without ever showing the password."""

import contextlib
import re
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

from devcheck.errors import SettingsError, StationError
from devcheck.records.store import Progress

if TYPE_CHECKING:
    import psycopg

Connection: TypeAlias = "psycopg.Connection[Any]"

_BAD_URL = (
    "The database URL is not valid. Write postgresql://USER@HOST/DATABASE, and put the password into "
    "PGPASSWORD or percent-encode it."
)


@contextlib.contextmanager
def connected(url: str, failed: Callable[[str], StationError]) -> Iterator[Connection]:
    """Any fault of the database, then or later, is raised as `failed(cause)`."""
    try:
        import psycopg
    except ImportError as error:
        raise SettingsError(
            "usage", "PostgreSQL needs psycopg. In a clone of devcheck, run: pip install '.[postgres]'"
        ) from error
    # With a bare @ or / in a password, libpq would take part of it for the host and name that in its errors.
    if not re.fullmatch(r"postgres(ql)?://([^@/]*@)?[^@]*", url):
        raise SettingsError("usage", _BAD_URL)
    try:
        given = psycopg.conninfo.conninfo_to_dict(url)
    except (psycopg.Error, UnicodeError):
        raise SettingsError("usage", _BAD_URL) from None  # the cause quotes the URL
    settings: dict[str, Any] = {"connect_timeout": 10, "keepalives_idle": 10, "tcp_user_timeout": 60_000}
    settings |= given
    try:
        # Prepared statements would break behind an older PgBouncer.
        with psycopg.connect(autocommit=True, prepare_threshold=None, **settings) as connection:
            _use_server_encoding(connection)
            yield connection
    except psycopg.Error as error:
        cause = " ".join(str(error).split())
        if password := given.get("password"):
            cause = cause.replace(str(password), "***")
        raise failed(cause) from None


def _use_server_encoding(connection: Connection) -> None:
    """So that `connection.info.encoding` is the one that text must fit into."""
    if connection.info.parameter_status("server_encoding") == "SQL_ASCII":  # it stores any bytes
        connection.execute("SET client_encoding = 'UTF8'")
    else:
        connection.execute("SELECT set_config('client_encoding', current_setting('server_encoding'), false)")


def value(connection: Connection, query: str) -> Any:
    return connection.execute(query).fetchall()[0][0]


@contextlib.contextmanager
def waiting(progress: Progress, what: str) -> Iterator[None]:
    """Shows the time go by during one long statement."""
    started, done = time.monotonic(), threading.Event()

    def tick() -> None:
        while not done.wait(0.5):
            progress(f"{what}: {time.monotonic() - started:.0f} s")

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
