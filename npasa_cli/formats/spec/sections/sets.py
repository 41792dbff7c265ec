"""The sets: a list of names, or an expression whose distinct entries are the members."""

from __future__ import annotations

from npasa_cli.formats.spec.document.keys import text_of
from npasa_cli.formats.spec.document.tree import Item, Numbers, Scalar, Sequence
from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.algebra import Undefined
from npasa_cli.formats.spec.expressions.arrays import Key, label, members_of
from npasa_cli.formats.spec.expressions.names import Spellings
from npasa_cli.formats.spec.mistakes import Mistake, quote
from npasa_cli.formats.spec.sections.declarations import Declaration
from npasa_cli.formats.spec.sections.entries import token_for, tree_of


def set_tree(declaration: Declaration, spellings: Spellings) -> syntax.Node:
    item, what = declaration.value, f"the set {quote(declaration.name)}"
    token = token_for(item)
    if isinstance(item, Numbers):
        return syntax.Literal(token, members_of(item.values))
    if not isinstance(item, Sequence) or _is_loop(item):
        return syntax.Distinct(token, (tree_of(item, what),))
    written = [_parts(member, f"a member of {what}") for member in item.items]
    spellings.distinguish(parts[0] for parts in written if len(parts) == 1)
    keys: dict[Key, None] = {}
    for member, parts in zip(item.items, written, strict=True):
        key = tuple(map(spellings.member, parts))
        if key in keys:
            raise Mistake(member, f"{label('', key)} is repeated in {what}")
        keys[key] = None
    try:
        return syntax.Literal(token, members_of(list(map(list, keys))))
    except Undefined as problem:
        raise Mistake(item, str(problem)) from None


def _parts(member: Item, what: str) -> list[str]:
    return [
        text_of(part, what) for part in (member.items if isinstance(member, Sequence) and member.items else [member])
    ]


def _is_loop(item: Sequence) -> bool:
    """[p for p in plants if ...], whose brackets YAML took."""
    words = item.items[0].text.split() if len(item.items) == 1 and isinstance(item.items[0], Scalar) else []
    return "for" in words and "in" in words[words.index("for") :]
