"""Finding the models under the paths given, and a place under --out for each."""

from __future__ import annotations

import json
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from npasa_cli.exceptions import InputError

EXTENSIONS = (".nl", ".yaml", ".yml", ".json")
_OUR_OPENING = re.compile(rb'\s*\{\s*"format"\s*:\s*\d+\s*,\s*"(status|models)"')


class Model(NamedTuple):
    path: str  # as the user would type it
    name: str  # relative to the folder that holds all the paths given
    stem: str  # of its outputs, relative to --out


def find_models(paths: Sequence[str], out: str) -> list[Model]:
    """Each model once: in the order given, and by name within a folder."""
    found: dict[str, str] = {}
    roots = []
    for path in map(os.path.normpath, paths):
        if os.path.isdir(path):
            files, root = list(_scan(path)), path
        elif os.path.isfile(path):
            # A shell pattern such as *.json matches earlier reports too.
            files, root = [] if is_our_output(path) else [path], os.path.dirname(path)
        else:
            raise InputError(f"{path}: no such file or folder")
        roots.append(os.path.abspath(root))
        for file in files:
            found.setdefault(os.path.abspath(file), file)
    if not found:
        raise InputError(f"no models in {', '.join(paths)}: a model's name ends in {', '.join(EXTENSIONS)}")
    top = os.path.commonpath(roots)
    names = [os.path.relpath(file, top).replace(os.sep, "/") for file in found]
    return [
        Model(path.replace(os.sep, "/"), name, stem)
        for path, name, stem in zip(found.values(), names, _output_stems(names, out), strict=True)
    ]


def _scan(folder: str) -> Iterator[str]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot list this folder: {error.strerror}")

    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(files):
            if name.lower().endswith(EXTENSIONS) and not name.startswith("."):
                path = os.path.normpath(os.path.join(parent, name))
                # A broken link is kept, to fail by name. A pipe would block for ever.
                if (os.path.isfile(path) or not os.path.exists(path)) and not is_our_output(path):
                    yield path


def is_our_output(path: str) -> bool:
    """Whether this is a report or a summary. They end in .json, as specs may."""
    if not path.lower().endswith(".json"):
        return False
    try:
        with open(path, "rb") as file:
            opening = file.read(256)
            if _OUR_OPENING.match(opening):
                return True
            data = opening + file.read()
        content = json.loads(data) if b'"format"' in data else None
    except (OSError, ValueError, RecursionError):
        return False
    return isinstance(content, dict) and "format" in content and ("status" in content or "models" in content)


def _output_stems(names: list[str], out: str) -> list[str]:
    """The name without its extension, or with it where outputs would meet each other or a spec."""

    def would_replace_spec(stem: str) -> bool:
        report = os.path.join(out, stem + ".json")
        return os.path.lexists(report) and not is_our_output(report)

    # Case is folded because some file systems fold it.
    wanted = Counter(os.path.splitext(name)[0].casefold() for name in names)
    taken = {"summary"}
    stems = []
    for name in names:
        stem, copy = os.path.splitext(name)[0], 1
        if wanted[stem.casefold()] > 1:
            stem = name
        while stem.casefold() in taken or would_replace_spec(stem):
            stem = name if copy == 1 else f"{name}-{copy}"
            copy += 1
        taken.add(stem.casefold())
        stems.append(stem)
    return stems
