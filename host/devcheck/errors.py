"""One error root, split by who must act."""


class DevcheckError(Exception):
    """The message gives the cause and the next step; `code` is a stable name for the cause."""

    exit_code = 3

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


class SettingsError(DevcheckError):
    """A flag, a profile or an input file is wrong."""

    exit_code = 2


class StationError(DevcheckError):
    """This computer's port, adapter or disk did not do its part."""


class DeviceError(DevcheckError):
    """The unit was not read, or what it sent cannot be trusted."""


class DamagedError(DeviceError):
    """Bytes failed an integrity check, so reading again may help."""

    def __init__(self, message: str) -> None:
        super().__init__("damaged", message)


class Interrupted(DevcheckError):
    """The user or the system stopped the check."""

    exit_code = 130

    def __init__(self) -> None:
        super().__init__("interrupted", "Interrupted before a verdict. Run the check again.")


def internal_error(bug: Exception) -> StationError:
    return StationError(
        "internal", f"A fault in devcheck itself: {bug!r}. Report it with the --trace output."
    )
