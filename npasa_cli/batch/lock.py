"""One batch at a time in an --out folder. The system lets go of the lock however its holder ends."""

from __future__ import annotations

import contextlib
import errno
import os
import sys
from collections.abc import Iterator

from npasa_cli.exceptions import InputError

FILE_NAME = ".lock"


@contextlib.contextmanager
def locked(out: str) -> Iterator[None]:
    """The file stays, since removing it would let two batches lock two different files."""
    path = os.path.join(out, FILE_NAME)
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(f"{out}: cannot write: {error.strerror}") from None
    try:
        _lock(descriptor)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):  # anything else is a file system without locks
            os.close(descriptor)
            raise InputError(f"{out}: another batch is running in this folder. Wait, or give another --out") from None
    try:
        yield
    finally:
        os.close(descriptor)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
