"""Exit statuses, and the one message that goes with each."""

import errno
import sys
from contextlib import suppress

from galiles._errors import BlowUp, CaseError
from galiles._loop.stops import STOPPED_STATUS, Stopped

BAD_INPUT, BLOW_UP, IO_FAILURE, INTERRUPTED = 2, 3, 4, 130

_STATUSES = {CaseError: BAD_INPUT, BlowUp: BLOW_UP, OSError: IO_FAILURE, Stopped: STOPPED_STATUS}
EXPECTED: tuple[type[BaseException], ...] = tuple(_STATUSES)

_MAKE_ROOM = "Free some space; a run then continues with `galiles restart`."
_GET_ACCESS = "Choose another place, or change its permissions."
_REMEDIES = {
    errno.ENOSPC: _MAKE_ROOM,
    errno.EDQUOT: _MAKE_ROOM,
    errno.EFBIG: "Raise the limit on file size; a run then continues with `galiles restart`.",
    errno.EACCES: _GET_ACCESS,
    errno.EPERM: _GET_ACCESS,
    errno.EROFS: _GET_ACCESS,
    errno.EEXIST: "A file is in the way: choose another name.",
    errno.ENOTDIR: "A file is in the way: choose another name.",
}


def status_of(error: BaseException) -> int:
    return next(status for kind, status in _STATUSES.items() if isinstance(error, kind))


def describe(error: BaseException) -> str:
    if not isinstance(error, OSError) or not error.strerror:
        return str(error)
    place = f"{error.filename}: " if error.filename else ""
    remedy = _REMEDIES.get(error.errno or 0, "")
    return f"a read or write failed: {place}{error.strerror.rstrip('.')}. {remedy}".rstrip()


def complain(message: str) -> None:
    """Print to standard error, with control characters escaped: paths are users' text."""
    text = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in message)
    with suppress(OSError):
        print(f"galiles: {text}", file=sys.stderr, flush=True)


def show_warning(message: Warning | str, *_where: object, **_more: object) -> None:
    complain(f"warning: {message}")
