"""Tokens to a tree, by precedence climbing over Python's grammar for expressions."""

from __future__ import annotations

import re

from npasa_cli.formats.spec import limits
from npasa_cli.formats.spec.document.tree import Scalar
from npasa_cli.formats.spec.expressions import syntax
from npasa_cli.formats.spec.expressions.syntax import Clause, Node
from npasa_cli.formats.spec.expressions.tokens import Token, tokenize
from npasa_cli.formats.spec.mistakes import TWO_NUMBERS, Mistake, comma_in_number, quote

_CONDITIONAL, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 10)
_LEVELS = {
    "if": _CONDITIONAL,
    "or": _OR,
    "and": _AND,
    **dict.fromkeys(("<", "<=", "==", "!=", ">=", ">", "in", "not"), _COMPARISON),
    **dict.fromkeys(("+", "-"), _SUM),
    **dict.fromkeys(("*", "/", "//", "%"), _PRODUCT),
    "^": _POWER,
}
_CHAINS = {
    _OR: syntax.Logic,
    _AND: syntax.Logic,
    _COMPARISON: syntax.Comparison,
    _SUM: syntax.Sum,
    _PRODUCT: syntax.Product,
}
_CLOSERS = {"(": ")", "[": "]"}
_BETWEEN_DIGITS = re.compile(r"(?<=[0-9]),(?=[0-9]++(?!\.))")
_COMMA_NUMBER = re.compile(r"[0-9.]*[0-9](,[0-9][0-9.]*)+")


def parse_expression(scalar: Scalar) -> Node:
    """An expression, or a `Family` if `for` clauses follow it."""
    parser = _Parser(scalar)
    tree = parser.expression()
    if parser.token.kind == "for":
        tree = syntax.Family(parser.token, tree, parser.clauses())
    parser.expect_end()
    return tree


def parse_clauses(scalar: Scalar) -> list[Clause]:
    """What follows a `for` key, such as "i in range(n), j in range(i) if j > 0"."""
    parser = _Parser(scalar)
    clauses = parser.clauses(commas=True)
    parser.expect_end()
    return clauses


class _Parser:
    def __init__(self, scalar: Scalar) -> None:
        self._text = scalar.text
        self._tokens = iter(tokenize(scalar))
        self.token = self._previous = next(self._tokens)
        self._depth = 0

    def _take(self) -> Token:
        taken = self._previous = self.token
        self.token = next(self._tokens, taken)
        return taken

    def _accept(self, kind: str) -> bool:
        if self.token.kind != kind:
            return False
        self._take()
        return True

    def _expect(self, kind: str, wanted: str = "") -> Token:
        if self.token.kind != kind:
            raise self._unexpected(wanted or quote(kind))
        return self._take()

    def expect_end(self) -> None:
        self._expect("end", "an operator")

    def expression(self, lowest: int = _CONDITIONAL) -> Node:
        """The longest expression whose operators bind at least as tightly as `lowest`."""
        self._depth += 1
        if self._depth > limits.EXPRESSION_DEPTH:
            raise syntax.too_deep(self.token)
        left = self._operand()
        while (level := _LEVELS.get(self.token.kind, 0)) >= lowest or self._is_at_complements(lowest):
            if not level:
                left = syntax.Complements(self._take(), (left, self.expression(_COMPARISON)))
            elif level == _POWER:
                left = syntax.Power(self._take(), (left, self.expression(_SIGN)))
            elif level == _CONDITIONAL:
                left = self._conditional(left)
            else:
                left = self._chain(left, level)
        self._depth -= 1
        return left

    def _is_at_complements(self, lowest: int) -> bool:
        """The word is no keyword, since a spec may use it as a name. No name can stand where an operator does."""
        return lowest <= _OR and self.token.kind == "name" and self.token.text == "complements"

    def _chain(self, first: Node, level: int) -> Node:
        operands, operators = [first], []
        while _LEVELS.get(self.token.kind) == level:
            operators.append(self._take())
            if operators[-1].kind == "not":
                self._expect("in")
            operands.append(self.expression(level + 1))
        return _CHAINS[level](operands, operators)

    def _conditional(self, chosen: Node) -> Node:
        token = self._take()
        test = self.expression(_OR)
        self._expect("else")
        return syntax.Conditional(token, (test, chosen, self.expression()))

    def _operand(self) -> Node:
        kind = self.token.kind
        node: Node
        if kind == "name":
            token = self._take()
            node = (
                syntax.Call(token, self._items(self._take(), token.text))
                if self.token.kind == "("
                else syntax.Name(token)
            )
        elif kind == "number":
            token = self._take()
            return syntax.Literal(token, float(token.text))
        elif kind == "string":
            return syntax.String(self._take())
        elif kind in _CLOSERS:
            token = self._take()
            node = self._bracketed(token, self._items(token))
        elif kind == "-":
            return syntax.Negation(self._take(), (self.expression(_SIGN),))
        elif kind == "not":
            return syntax.Not(self._take(), (self.expression(_NOT),))
        elif self._accept("+"):
            return self.expression(_SIGN)
        else:
            raise self._unexpected("a number, a name or '('")
        while self.token.kind in ("[", "field"):
            node = self._subscript(node) if self.token.kind == "[" else self._field(node)
        if self.token.kind == "(" and type(node) is syntax.Subscript:
            return syntax.Call(opener := self._take(), (node, *self._items(opener)), is_timed=True)
        return node

    def _field(self, owner: Node) -> Node:
        token = self._take()
        if self.token.kind == "(":
            raise Mistake(
                Token(".", ".", token.origin, token.offset - 1), f"Functions need no prefix. Write {token.text}(...)"
            )
        return syntax.Field(token, (owner,))

    def _bracketed(self, opener: Token, items: list[Node]) -> Node:
        if len(items) == 1 and (opener.kind == "(" or isinstance(items[0], syntax.Comprehension)):
            return items[0]
        return syntax.List(opener, items)

    def _items(self, opener: Token, function: str = "") -> list[Node]:
        """What stands between two brackets: expressions with commas between them, or one comprehension."""
        items: list[Node] = []
        commas: list[Token] = []
        while self.token.kind != _CLOSERS[opener.kind]:
            items.append(self.expression())
            if self.token.kind == "for" and len(items) == 1:
                items = [syntax.Comprehension(self.token, items[0], self.clauses())]
                break
            if self.token.kind != ",":
                break
            commas.append(self._take())
        if commas and function != "range":
            self._refuse_decimal_comma(commas, function)
        self._close(opener)
        return items

    def _refuse_decimal_comma(self, commas: list[Token], function: str) -> None:
        """max(x, 0,5) and log(1,5) would be valid, but hardly what was meant."""
        tight = [comma for comma in commas if _BETWEEN_DIGITS.match(self._text, comma.offset)]
        spaced = any(self._text[comma.offset + 1 : comma.offset + 2].isspace() for comma in commas)
        if tight and (spaced or function in ("log", "sum", "prod")):
            written = _COMMA_NUMBER.search(self._text, max(tight[0].offset - 20, 0))
            assert written is not None
            raise Mistake(tight[0], f"{comma_in_number(written[0])}. {TWO_NUMBERS}")

    def _close(self, opener: Token) -> None:
        if self.token.kind == "end":
            raise Mistake(opener, f"this {quote(opener.kind)} is never closed")
        self._expect(_CLOSERS[opener.kind])

    def _subscript(self, array: Node) -> Node:
        opener = self._take()
        indices = [self._index()]
        while self._accept(","):
            indices.append(self._index())
        self._close(opener)
        if isinstance(array, syntax.Subscript) and not any(isinstance(node, syntax.Slice) for node in array.operands):
            if len(array.operands) > limits.EXPRESSION_DEPTH:
                raise syntax.too_deep(opener)
            return syntax.Subscript(array.token, (*array.operands, *indices))  # x[i][j] is x[i, j]
        return syntax.Subscript(array.token, (array, *indices))

    def _index(self) -> Node:
        token = self.token
        parts = [syntax.Literal(token, None) if token.kind == ":" else self.expression()]
        while len(parts) < 3 and self._accept(":"):
            parts.append(syntax.Literal(token, None) if self.token.kind in (":", ",", "]") else self.expression())
        return parts[0] if len(parts) == 1 else syntax.Slice(token, parts)

    def clauses(self, commas: bool = False) -> list[Clause]:
        outer_depth = self._depth
        self._accept("for")
        clauses: list[Clause] = []
        while not clauses or self._accept("for") or (commas and self._accept(",")):
            self._depth += 1
            clause = Clause(self._targets(), self.expression(_OR), [])
            while self._accept("if"):
                clause.tests.append(self.expression(_OR))
            clauses.append(clause)
        self._depth = outer_depth
        return clauses

    def _targets(self) -> list[Token]:
        bracketed = self._accept("(")
        targets: list[Token] = []
        while not targets or self._accept(","):
            targets.append(self._expect("name", "an index, as in 'i in range(n)'"))
        if bracketed:
            self._expect(")")
        self._expect("in", "'in', as in 'i in range(n)'")
        return targets

    def _unexpected(self, wanted: str) -> Mistake:
        token, previous = self.token, self._previous
        if token.kind == "end":
            return Mistake(token, f"the expression ends where it needs {wanted}")
        if token.kind in ("=<", "=>"):
            return Mistake(token, f"unknown operator {quote(token.text)}. Did you mean {quote(token.text[::-1])}?")
        if token.kind == "," and (number := _COMMA_NUMBER.match(self._text, previous.offset)):
            return Mistake(previous, comma_in_number(number[0]))
        if previous.kind == token.kind == "number":
            return Mistake(token, f"an operator or a comma is missing before {token.text}. A number has no spaces")
        if previous.kind in ("number", "name", ")", "]") and token.kind in ("number", "name", "("):
            return Mistake(token, f"an operator is missing before {quote(token.text)}. Write products with '*'")
        return Mistake(token, f"expected {wanted}, found {quote(token.text)}")
