"""Writing a file so that a reader sees the old content or the new, never a part."""

from __future__ import annotations

import contextlib
import errno
import os
import stat
import sys

from npasa_cli.exceptions import InputError

STANDARD_OUTPUT = "standard output"
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # on the disk, in a quota, or under the limit on a file's size


def cannot_write(path: str | os.PathLike[str], error: Exception) -> InputError:
    return InputError(f"{os.fspath(path)}: cannot write: {getattr(error, 'strerror', None) or error}")


def tells_of_full_disk(message: str) -> bool:
    """For a `cannot_write` that has come from another process, as text."""
    return any(f": cannot write: {os.strerror(number)}" in message for number in NO_ROOM)


def write_standard_output(report: str) -> None:
    """For a report that was asked for there. Unlike the log, it must not be lost in silence."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        sys.stdout.write(report.encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()
    except (OSError, ValueError) as error:
        raise cannot_write(STANDARD_OUTPUT, error) from None


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file at `path`, or the one that it links to. Text is written as UTF-8."""
    data = content.encode("utf-8", errors="backslashreplace") if isinstance(content, str) else content
    try:
        _write(os.fspath(path), data)
    except (OSError, ValueError) as error:
        raise cannot_write(path, error) from None


def require_writable(path: str | os.PathLike[str], in_place: bool = False, tried: set[str] | None = None) -> None:
    """Raise InputError now for a file that could not be written later. It is made beside itself unless `in_place`.

    Calls for several files may share `tried`, the folders that have taken a new file.
    """
    if reason := _obstacle(os.fspath(path), in_place, set() if tried is None else tried):
        raise InputError(f"{os.fspath(path)}: cannot write: {reason}")


def _obstacle(path: str, in_place: bool, tried: set[str]) -> str | None:
    folder = os.path.dirname(path) or os.curdir
    if os.path.isdir(path):
        return "it is a folder"
    if not os.path.isdir(folder):
        return f"there is no folder {folder}"
    try:
        with contextlib.suppress(FileNotFoundError):
            is_file = stat.S_ISREG(os.stat(path).st_mode)
            if not os.access(path, os.W_OK):
                return "permission denied"
            if in_place or not is_file or _names_open_stream(path):
                return None
        # Permissions do not tell of a read-only disk, so the only sure test is to try.
        if (home := os.path.dirname(target := _followed(path))) not in tried:
            with open(probe := _temporary_beside(target), "xb"):
                pass
            os.unlink(probe)
            tried.add(home)
    except OSError as error:
        return str(error.strerror).lower()
    return None


def identity(path: str | os.PathLike[str]) -> object:
    """Equal for two names of one file, be they links or spellings in another case."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def _followed(path: str) -> str:
    return os.path.realpath(path) if os.path.islink(path) else path


def _temporary_beside(target: str) -> str:
    return os.path.join(os.path.dirname(target), f".npasa-{os.urandom(6).hex()}.tmp")


def _write(path: str, data: bytes) -> None:
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        mode = None
    if mode is None:
        _replace(_followed(path), data, None)
    elif stat.S_ISREG(mode) and not _names_open_stream(path):
        _replace(_followed(path), data, stat.S_IMODE(mode))
    else:
        _append(path, data)


def _names_open_stream(path: str) -> bool:
    """A redirected /dev/stdout looks like a regular file, but renaming over it would lose the other output."""
    return os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/"))


def _append(path: str, data: bytes) -> None:
    standard = {"/dev/stdout": 1, "/dev/stderr": 2}.get(path)
    sys.stdout.flush()
    with open(path if standard is None else standard, "ab", closefd=standard is None) as stream:
        stream.write(data)


def _replace(target: str, data: bytes, permissions: int | None) -> None:
    temporary = _temporary_beside(target)
    try:
        with open(temporary, "xb") as file:
            file.write(data)
        if permissions is not None:
            os.chmod(temporary, permissions)
        os.replace(temporary, target)
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        raise
