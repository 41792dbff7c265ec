"""AMPL-style `key=value` settings, from the environment, the command line and option files."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from npasa_cli.exceptions import InputError
from npasa_cli.formats.text import read_text
from npasa_cli.options.checks import TRUTH, checked_value, make_options, option_name, setting_name, show_value
from npasa_cli.options.declaration import Declaration
from npasa_cli.options.run_options import DECLARATIONS

# Keywords of the protocol itself, which are not options of a solve.
PROTOCOL_KEYWORDS = {
    "option_file_name": Declaration(Path, "Read more options from this file: `key value` on each line, # comments."),
    "wantsol": Declaration(
        int,
        "Without -AMPL, the sum of 1 write the .sol, 2 print the variables, 4 print the duals, 8 hide the message.",
        at_least=0,
        at_most=15,
    ),
}
KEYWORDS = DECLARATIONS | PROTOCOL_KEYWORDS
IPOPT_OPTION_FILE = "ipopt.opt"

_FOR_A_FILE = "OF_"  # before a name, Pyomo's Ipopt moves the option to a file. Its other solvers pass it on as it is
_ANY_DELTA = Declaration(float, "", above=0)
_QUOTED = r"""  "(?:[^"]|"")*"  |  '(?:[^']|'')*'  """
_KEY = re.compile(r"\s*([^\s=]*)\s*(=?)\s*")
_VALUE = re.compile(rf"{_QUOTED} | \S+", re.VERBOSE)
_BEFORE_COMMENT = re.compile(rf"(?: {_QUOTED} | [^#] )*", re.VERBOSE)


@dataclass
class Keywords:
    """Settings in the order read. The last one wins."""

    client: str = "ampl"  # as in `Options`
    settings: dict[str, object] = field(default_factory=dict)
    wantsol: int = 0
    answers: list[str] = field(default_factory=list)  # to `key=?`
    _ipopt_file: str = IPOPT_OPTION_FILE

    @classmethod
    def of_run(cls, program: str, environment: Mapping[str, str], arguments: Sequence[str]) -> Keywords:
        """All that a client has set. Under one of Ipopt's names the option file comes last, as it does there."""
        keywords = cls("ampl" if program == "npasa" else "ipopt")
        for variable in dict.fromkeys(("npasa_options", f"{program}_options")):
            keywords.read(environment.get(variable, ""), f"${variable}")
        keywords.read_arguments(arguments)
        name = keywords._ipopt_file
        if keywords.client == "ipopt" and name and (name != IPOPT_OPTION_FILE or os.path.isfile(name)):
            keywords._read_file(name)
        return keywords

    def read(self, text: str, source: str | None = None, in_file: bool = False) -> None:
        try:
            for name, value in _pairs(text):
                self._set(name, value, in_file)
        except InputError as error:
            raise InputError(f"{source}: {error}" if source else str(error)) from None

    def read_arguments(self, arguments: Sequence[str]) -> None:
        self.read(" ".join(map(_requoted, arguments)))

    def _set(self, name: str, value: str, in_file: bool) -> None:
        if value == "?":
            options = make_options(self.settings)
            current = self.wantsol if name == "wantsol" else getattr(options, option_name(name, KEYWORDS), None)
            self.answers.append(f"{name}={show_value(current)}")
        elif name == "wantsol":
            self.wantsol = checked_value(name, value, KEYWORDS[name])
        elif name == "option_file_name":
            if in_file:
                raise InputError("an option file cannot name another.")
            self._ipopt_file = value
            if value and self.client != "ipopt":  # for Ipopt an empty name means no file
                self._read_file(value)
        elif name == "log" and not value:
            self.settings.pop(name, None)
        else:
            name = "ipopt_delta" if name == "delta" and self._means_ipopts_delta(value) else name
            make_options({name: value})
            if option_name(name) == "time_limit":  # the order of these counts
                self.settings.pop(name, None)
            self.settings[name] = value

    def _means_ipopts_delta(self, value: str) -> bool:
        """Ipopt's delta is 1 unless it is set, and npasa's own must be below that."""
        return self.client == "ipopt" or checked_value("delta", value, _ANY_DELTA) >= 1

    def _read_file(self, name: str) -> None:
        path = checked_value("option_file_name", name, KEYWORDS["option_file_name"])
        for number, line in enumerate(read_text(path).split("\n"), 1):
            content = _matched(_BEFORE_COMMENT, line).strip()
            key, *rest = content.replace("=", " ", 1).split(maxsplit=1) or [""]
            if rest and _names_file(key):  # Pyomo does not quote these
                content = _requoted(f"{key}={content[len(key) :].lstrip().removeprefix('=').strip()}")
            self.read(content, f"{path}, line {number}", in_file=True)


def _pairs(text: str) -> Iterator[tuple[str, str]]:
    text = text.strip()
    position = 0
    while position < len(text):
        head = _KEY.match(text, position)
        assert head is not None  # every part of the pattern may be empty
        # Classic Pyomo keeps the name subsolver for itself, and sends its value as solver.
        key = "subsolver" if head[1].lower() == "solver" else head[1].removeprefix(_FOR_A_FILE)
        name, position = setting_name(key, PROTOCOL_KEYWORDS), head.end()
        word = _matched(_VALUE, text, position)
        is_switch = name in KEYWORDS and KEYWORDS[name].kind is bool
        if is_switch and not head[2] and _unquoted(word).lower() not in TRUTH:
            yield name, "yes"
        elif not word:
            raise InputError(f"option {name} has no value.")
        else:
            position += len(word)
            yield name, _unquoted(word)


def _matched(pattern: re.Pattern[str], text: str, position: int = 0) -> str:
    return match[0] if (match := pattern.match(text, position)) else ""


def _unquoted(word: str) -> str:
    quote = word[:1]
    if quote not in ('"', "'"):
        return word
    if len(word) < 2 or word[-1] != quote:
        raise InputError(f"the quote in {word} is not closed.")
    return word[1:-1].replace(quote * 2, quote)


def _requoted(argument: str) -> str:
    """A shell, or Pyomo, passes a file name with spaces as one argument without quotes. Put them back."""
    key, equals, value = argument.partition("=")
    if not equals:
        key, value = "", argument
    is_name = _names_file(key) if equals else _is_bare_value(argument)
    if not is_name or value.strip()[:1] in ("", '"', "'"):
        return argument
    return key + equals + '"' + value.strip().replace('"', '""') + '"'


def _is_bare_value(argument: str) -> bool:
    words = argument.split()
    return len(words) > 1 and not _is_keyword(words[0])


def _is_keyword(word: str) -> bool:
    try:
        option_name(word.removeprefix(_FOR_A_FILE), PROTOCOL_KEYWORDS)
    except InputError:
        return False
    return True


def _names_file(key: str) -> bool:
    if not _is_keyword(key):
        return False
    name = option_name(key.removeprefix(_FOR_A_FILE), PROTOCOL_KEYWORDS)
    return KEYWORDS[name].kind is Path if name in KEYWORDS else name.endswith("lib")
