"""The variables: their shapes, names, bounds and starts."""

from __future__ import annotations

import math
from functools import partial
from itertools import product
from typing import Any, NamedTuple, TypeAlias, cast

from npasa_cli.formats.spec import limits
from npasa_cli.formats.spec.document.keys import fields
from npasa_cli.formats.spec.document.tree import Item, Mapping, Scalar, is_blank
from npasa_cli.formats.spec.expressions import algebra, syntax
from npasa_cli.formats.spec.expressions.algebra import Form, Term, Undefined
from npasa_cli.formats.spec.expressions.arrays import ARRAYS, Block, Key, Table, as_integer, as_term, counted, label
from npasa_cli.formats.spec.expressions.evaluator import Evaluator
from npasa_cli.formats.spec.expressions.forecast import refuse_if_too_large
from npasa_cli.formats.spec.expressions.formula import Formula, require_constant, resolve
from npasa_cli.formats.spec.expressions.indexing import select
from npasa_cli.formats.spec.expressions.inputs import Inputs
from npasa_cli.formats.spec.expressions.wording import Scope
from npasa_cli.formats.spec.flat_model import Columns
from npasa_cli.formats.spec.mistakes import Mistake, quote
from npasa_cli.formats.spec.sections.choices import CHOICE_KEYS, restrict
from npasa_cli.formats.spec.sections.declarations import Declaration
from npasa_cli.formats.spec.sections.entries import clauses_of, plain_number, token_for, tree_of

VARIABLE_KEYS = ("lower", "upper", "start", *CHOICE_KEYS, "size", "for", "if", "description")
_DEFAULTS = {"lower": -math.inf, "upper": math.inf, "start": 0.0}
_Scopes: TypeAlias = dict[Key, Scope]


class _Variable(NamedTuple):
    declaration: Declaration
    given: dict[str, Item]
    shape: tuple[int, ...]
    family: Formula | None


def read_variables(declarations: list[Declaration], evaluator: Evaluator) -> Columns:
    """Add the variables to the evaluator's workspace. Every size is checked before any is allocated."""
    variables = [measured(declaration, evaluator) for declaration in declarations]
    refuse_if_too_large([variable.family for variable in variables if variable.family], evaluator)
    columns = Columns([], [], [], [], {})
    for variable in variables:
        first = len(columns.names)
        _add(variable, columns, evaluator)
        entries, inputs = range(first, len(columns.names)), evaluator.workspace.inputs
        restrict(variable.declaration.name, variable.given, entries, columns, inputs, partial(_data, evaluator))
    evaluator.workspace.variable_count = max(evaluator.workspace.variable_count, len(columns.names))
    return columns


def measured(
    declaration: Declaration, evaluator: Evaluator, kind: str = "variable", keys: tuple[str, ...] = VARIABLE_KEYS
) -> _Variable:
    what = f"the {kind} {quote(declaration.name)}"
    if not is_blank(declaration.value) and not isinstance(declaration.value, Mapping):
        advice = ". A fixed number belongs under parameters" if isinstance(declaration.value, Scalar) else ""
        example = "{initial: 1, rate: -k * x}" if kind == "state" else f"{{lower: 0, upper: 5, start: 1}}{advice}"
        raise Mistake(declaration.value, f"{what} takes keys, as in {example}")
    given = fields(declaration.value, what, keys)
    if clauses := clauses_of(given, what):
        if "size" in given:
            raise Mistake(given["size"], f"{what} takes a 'size' or a 'for', not both")
        token = token_for(given["for"])
        family = _constant(syntax.Family(token, syntax.Literal(token, 0.0), clauses), f"the loop of {what}", evaluator)
        return _Variable(declaration, given, (), family)
    if "size" not in given:
        return _Variable(declaration, given, (), None)
    shape = _shape(given["size"], f"the size of {what}", evaluator)
    evaluator.workspace.spend(math.prod(shape) * limits.TERMS_PER_ENTRY, given["size"])
    return _Variable(declaration, given, shape, None)


def _constant(tree: syntax.Node, what: str, evaluator: Evaluator) -> Formula:
    kinds = evaluator.workspace.kinds
    return require_constant(resolve(tree, kinds), kinds, what)


def _value_of(formula: Formula, evaluator: Evaluator) -> Any:
    refuse_if_too_large([formula], evaluator)
    return evaluator.value(formula.tree, {})


def _data(evaluator: Evaluator, item: Item, what: str) -> Any:
    return _value_of(_constant(tree_of(item, what), what, evaluator), evaluator)


def _shape(item: Item, what: str, evaluator: Evaluator) -> tuple[int, ...]:
    size = _data(evaluator, item, what)
    lengths = size if isinstance(size, list) else [size]
    if not 1 <= len(lengths) <= limits.DOCUMENT_DEPTH:
        raise Mistake(item, f"{what} must be a number, or a list of 1 to {limits.DOCUMENT_DEPTH} numbers")
    try:
        shape = tuple(as_integer(length, what) for length in lengths)
    except Undefined as problem:
        raise Mistake(item, str(problem)) from None
    if min(shape) < 0:
        raise Mistake(item, f"{what} cannot be negative")
    if math.prod(max(length, 1) for length in shape) > limits.RANGE_LENGTH:
        raise Mistake(item, f"{what} is past the limit of {limits.RANGE_LENGTH:,} entries")
    return shape


class Entries:
    """Gives a variable's name its value in expressions: entries that are numbered on from `first`."""

    def __init__(self, variable: _Variable, first: int, evaluator: Evaluator) -> None:
        name, written = variable.declaration.name, variable.declaration.key.text.strip()
        values = evaluator.workspace.values
        self._variable, self._evaluator = variable, evaluator
        self._scopes: _Scopes = {}
        if variable.family:
            assert isinstance(variable.family.tree, syntax.Family)
            scopes = self._scopes = evaluator.members(variable.family.tree, name, {})
            values[name] = Table(name, {key: algebra.variable(index) for index, key in enumerate(scopes, first)})
            self.names = [label(written, key) for key in scopes]
        elif variable.shape:
            values[name] = Block(first, variable.shape)
            axes = [[f"{k}" for k in range(length)] for length in variable.shape]  # a limit cannot stop map() half-way
            self.names = [f"{written}[{','.join(indices)}]" for indices in product(*axes)]
        else:
            values[name] = algebra.variable(first)
            self.names = [written]

    def terms(self, key: str, may_vary: bool = False) -> list[Term]:
        """What each entry has under a key. If it `may_vary` with the variables, one that is left out is NaN."""
        return _terms(self._variable, key, self._scopes, len(self.names), self._evaluator, may_vary)

    def check(self, lower: list[float], upper: list[float], start: list[float]) -> None:
        _check(self._variable, self.names, lower, upper, start)


def _add(variable: _Variable, columns: Columns, evaluator: Evaluator) -> None:
    entries = Entries(variable, first := len(columns.names), evaluator)
    lower, upper, start = (_numbers(entries.terms(key), key, first, evaluator.workspace.inputs) for key in _DEFAULTS)
    entries.check(lower, upper, start)
    columns.names.extend(entries.names)
    columns.lower.extend(lower)
    columns.upper.extend(upper)
    columns.start.extend(start)


def _numbers(terms: list[Any], key: str, first: int, inputs: Inputs | None) -> list[float]:
    """What depends on inputs is left with them, and the default holds its place."""
    if inputs is None:
        return terms
    inputs.of_variables.update({(key, j): term for j, term in enumerate(terms, first) if type(term) is Form})
    return [_DEFAULTS[key] if type(term) is Form else term for term in terms]


def _terms(
    variable: _Variable, key: str, scopes: _Scopes, count: int, evaluator: Evaluator, may_vary: bool
) -> list[Term]:
    default, kinds = math.nan if may_vary else _DEFAULTS[key], evaluator.workspace.kinds
    if key not in variable.given:
        return [default] * count
    item = variable.given[key]
    if (number := plain_number(item)) is not None:
        return [number] * count
    what = f"'{key}' of {quote(variable.declaration.name)}"
    tree = tree_of(item, what, blank=default, by_name=variable.family is not None)
    loop = cast(syntax.Family, variable.family.tree) if variable.family else None
    formula = resolve(
        tree, kinds, {target.text for clause in loop.clauses for target in clause.targets} if loop else ()
    )
    if not may_vary:
        require_constant(formula, kinds, what)
    value = (
        _values_by_index(tree, loop, scopes, evaluator)
        if loop and formula.uses_locals
        else _value_of(formula, evaluator)
    )
    try:
        if not isinstance(value, ARRAYS):
            return [as_term(value, what)] * count
        if variable.family and isinstance(value, Table) and value.is_by_key:
            value = _by_key(value, scopes, default if isinstance(tree, syntax.Keyed) else None)
        return _spread(value, (count,) if variable.family else variable.shape, item, what)
    except Undefined as problem:
        raise Mistake(item, f"in {what}: {problem}") from None


def _by_key(family: Table, scopes: _Scopes, default: float | None) -> list[Any]:
    """A mapping written in place may leave entries to the `default`, and so must not have strays."""
    if default is None:
        return [select(family, key, family.name or "member") for key in scopes]
    for key in family.members.keys() - scopes.keys():
        raise Undefined(f"the variable has no entry {label('', key)}")
    return [family.members.get(key, default) for key in scopes]


def _values_by_index(tree: syntax.Node, loop: syntax.Family, scopes: _Scopes, evaluator: Evaluator) -> list[Any]:
    refuse_if_too_large([Formula(syntax.Comprehension(loop.token, tree, loop.clauses), {}, True)], evaluator)
    return [evaluator.value(tree, scope) for scope in scopes.values()]


def _spread(value: Any, shape: tuple[int, ...], item: Item, what: str) -> list[Term]:
    """The entries of nested lists that must have exactly this shape."""
    if isinstance(value, Table) and len(shape) > 1:
        shape = (math.prod(shape),)
    entries = [value]
    for depth, length in enumerate(shape):
        for position, row in enumerate(entries):
            if not isinstance(row, ARRAYS) or len(row) != length:
                found = counted(len(row)) if isinstance(row, ARRAYS) else "a single value"
                part = f"row {position} of {what}" if depth else what
                raise Mistake(item, f"{part} has {found}, but the variable's size needs a list of {length:,}")
        entries = [entry for row in entries for entry in row]
    if any(isinstance(entry, ARRAYS) for entry in entries):
        advice = "it has more dimensions than the variable" if shape else "the variable has no 'size'"
        raise Mistake(item, f"{what} has a list where a number is needed: {advice}")
    return [entry if type(entry) is Form else float(entry) for entry in entries]


def _check(variable: _Variable, names: list[str], lower: list[float], upper: list[float], start: list[float]) -> None:
    for name, low, high, value in zip(names, lower, upper, start, strict=True):
        if not low <= high or low == math.inf or high == -math.inf:
            place = variable.given.get("lower") or variable.given["upper"]
            raise Mistake(
                place, f"no value of {name} lies between its lower bound {low:g} and its upper bound {high:g}"
            )
        if not math.isfinite(value):
            raise Mistake(variable.given["start"], f"the start of {name} must be finite, not {value:g}")
