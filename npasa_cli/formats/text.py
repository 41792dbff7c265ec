"""Text files as people save them: any common encoding, any line ending."""

from __future__ import annotations

import codecs
import os

from npasa_cli.exceptions import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE_BYTES = 4096


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file, or an InputError that says why it cannot be read."""
    try:
        with open(path, "rb") as file:
            return file.read()
    except (OSError, ValueError) as error:
        raise InputError(f"{os.fspath(path)}: cannot read: {getattr(error, 'strerror', None) or error}") from None


def read_text(path: str | os.PathLike[str]) -> str:
    """The decoded content of a file, with "\\n" line endings."""
    return decode(read_bytes(path), os.fspath(path))


def decode(data: bytes, source: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Windows-1252."""
    encoding = _marked_encoding(data) or _unmarked_wide_encoding(data[:_SAMPLE_BYTES])
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding not in (None, "utf-8-sig"):
            raise InputError(f"{source}, byte {error.start}: not valid {error.encoding.upper()} text") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def is_in_a_code_page(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return 0 not in data  # UTF-16 and UTF-32 have zero bytes
    return False


def escaped(text: str) -> str:
    """One line of plain text: a control character in a name must not move the cursor or start a new line."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def escaped_lines(text: str) -> str:
    return "\n".join(map(escaped, text.split("\n")))


def _marked_encoding(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _unmarked_wide_encoding(sample: bytes) -> str | None:
    """Wide encodings show in where the zero bytes fall: the high bytes of digits, spaces and line ends."""
    if 0 not in sample:
        return None
    if len(sample) % 4 == 0:
        if not any(sample[3::4]) and max(sample[2::4]) <= 0x02:
            return "utf-32-le"
        if not any(sample[0::4]) and max(sample[1::4]) <= 0x02:
            return "utf-32-be"
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) * 32 < len(sample):
        return None
    return "utf-16-le" if odd >= even else "utf-16-be"
