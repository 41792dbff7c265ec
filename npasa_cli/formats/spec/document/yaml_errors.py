"""The YAML parser's complaints, reworded to name what the writer most likely did."""

from __future__ import annotations

import re

import yaml

from npasa_cli.formats.spec.document.tree import too_deep
from npasa_cli.formats.spec.mistakes import At, Mistake

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
_TAB_INDENT = re.compile(r" *\t|[ -]*-\t")
_TIGHT_COLON = re.compile(r"^[ -]*[^\s:#\"']+:(?=\S)", re.MULTILINE)


def refuse_control_characters(text: str) -> None:
    if match := _CONTROL.search(text):
        raise Mistake(At(match.start()), f"the control character U+{ord(match[0]):04X} has no place in a spec")


def explain(error: yaml.MarkedYAMLError, text: str) -> Mistake:
    problem, context = error.problem or "", error.context or ""
    offset = error.problem_mark.index if error.problem_mark else 0
    opened = error.context_mark.index if error.context_mark else offset
    line_start = text.rfind("\n", 0, offset) + 1
    if "depth" in problem:  # the scanner looks ahead, and can meet its own limit before we meet ours
        return too_deep(offset)
    if tab := _TAB_INDENT.match(text, line_start):
        return Mistake(At(tab.end() - 1), "this line is indented with a tab. YAML allows only spaces there")
    if "quoted scalar" in context:
        if "escape" in problem or "hexdecimal" in problem:
            return Mistake(At(offset), "a backslash inside double quotes starts an escape. Use single quotes")
        return Mistake(At(opened), "this quote is never closed")
    if "flow" in context:
        return _inside_brackets(text, offset, opened)
    if "simple key" in context:
        return Mistake(At(opened), "expected 'key: value' here, with a space after the colon")
    if "mapping values are not allowed" in problem:
        previous_start = text.rfind("\n", 0, max(line_start - 1, 0)) + 1
        if tight := _TIGHT_COLON.match(text, previous_start):
            return Mistake(At(tight.end() - 1), "YAML needs a space after this colon")
        return Mistake(At(offset), "unexpected ':'. Check the indentation, or put the value in quotes")
    if "sequence entries are not allowed" in problem:
        return Mistake(At(offset), "YAML reads '- ' as a list item. Drop the space, or put the value in quotes")
    if "block" in context and not text[line_start:offset].strip():
        return Mistake(At(offset), "the indentation of this line does not match the lines above it")
    return Mistake(At(offset), f"invalid YAML: {problem}. If this is part of an expression, put all of it in quotes")


def _inside_brackets(text: str, offset: int, opened: int) -> Mistake:
    found = text[offset : offset + 1]
    if found in ("[", "{") and not text[offset - 1].isspace():
        return Mistake(At(offset), f"inside {{...}} or [...], an expression with '{found}' must be in straight quotes")
    if not found or "\n" in text[opened:offset]:
        if text[opened : opened + 1] not in ("[", "{"):
            return Mistake(At(len(text[:offset].rstrip())), "a value or a closing bracket is missing here")
        return Mistake(At(opened), f"this '{text[opened]}' is not closed, or a comma is missing inside it")
    return Mistake(At(offset), f"unexpected {found!r} inside brackets. Is a comma or a value missing before it?")
