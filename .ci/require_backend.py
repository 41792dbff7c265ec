"""Adds nanobind-backend to the requirements of the stable-ABI wheel given as the argument.

Only that wheel needs it. It has no source distribution, so pyproject.toml cannot ask it of a build from source.
"""

import base64
import hashlib
import os
import re
import sys
import zipfile

REQUIREMENT = b"Requires-Dist: nanobind-backend>=1.0\n"


def add_requirement(wheel: str) -> None:
    with zipfile.ZipFile(wheel) as source:
        entries = source.infolist()
        files = {entry.filename: source.read(entry) for entry in entries}
    (name,) = (name for name in files if name.endswith(".dist-info/METADATA"))
    metadata = files[name] = files[name].replace(b"Requires-Dist: ", REQUIREMENT + b"Requires-Dist: ", 1)
    digest = base64.urlsafe_b64encode(hashlib.sha256(metadata).digest()).rstrip(b"=")
    record, listed = name.replace("METADATA", "RECORD"), name.encode()
    line = b"%s,sha256=%s,%d" % (listed, digest, len(metadata))
    files[record] = re.sub(re.escape(listed) + rb",[^\r\n]*", line, files[record])
    with zipfile.ZipFile(wheel + ".tmp", "w") as target:
        for entry in entries:
            target.writestr(entry, files[entry.filename])
    os.replace(wheel + ".tmp", wheel)


if __name__ == "__main__":
    add_requirement(sys.argv[1])
