"""The library calls. Each returns a Result, also when the check could not be made."""

from devcheck.errors import DevcheckError
from devcheck.evidence import Evidence
from devcheck.judge import Judge, ProfileLike, link_settings
from devcheck.profile.model import Link
from devcheck.result import Result
from devcheck.sources.channel import Attempt, Trace


def check_port(
    port: str,
    *,
    profile: ProfileLike = None,
    unit: str | None = None,
    baud: int | None = None,
    timeout_s: float | None = None,
    dtr: bool | None = None,
    rts: bool | None = None,
    trace: Trace | None = None,
) -> Result:
    """Check the unit on a serial port, as `devcheck --port` does. `trace` gets a line per event."""
    from devcheck.sources.exchange import ask
    from devcheck.sources.serial_port import DEFAULT_TIMEOUT_S, SerialPort

    port = str(port)
    try:
        judge = Judge(profile, unit)
        link = link_settings(Link(baud, timeout_s, dtr, rts), judge.profile)
    except DevcheckError as error:
        return Result(port, error=error)
    attempt = Attempt(port, link.timeout_s or DEFAULT_TIMEOUT_S, trace)

    def read() -> Evidence:
        with SerialPort(port, link, attempt) as channel:
            return ask(channel, attempt)

    return judge.read(port, attempt, read)
