"""A table's file, in whichever format its first bytes show, as a `Sheet`."""

from __future__ import annotations

import os

from npasa_cli.exceptions import InputError
from npasa_cli.formats.tables import limits
from npasa_cli.formats.tables.delimited import read_delimited, refuse_if_too_large
from npasa_cli.formats.tables.layout import Layout
from npasa_cli.formats.tables.sheet import Sheet

_UNREAD = (".xls", ".xlsb", ".ods", ".numbers")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how their files begin


def read_table(path: str, layout: Layout) -> Sheet:
    if path.lower().endswith(_UNREAD):
        raise InputError(f"{path}: npasa cannot read this format. Save the table as .xlsx or CSV")
    data = _read_file(path)
    if data.startswith(_WORKBOOKS):
        from npasa_cli.formats.tables.workbook import read_workbook

        return Sheet(path, read_workbook(data, path, layout), layout)
    return Sheet(path, read_delimited(data, path, layout), layout)


def _read_file(path: str) -> bytes:
    try:
        size = os.stat(path).st_size
        if not os.path.isfile(path):
            raise InputError(f"{path}: cannot read: it is not a file")
        if size > limits.FILE_BYTES:
            raise InputError(f"{path}: this table is larger than the limit of {limits.FILE_BYTES:,} bytes")
        with open(path, "rb") as file:
            if not file.read(4).startswith(_WORKBOOKS):
                refuse_if_too_large(file, path)
            file.seek(0)
            return file.read()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror or error}") from None
