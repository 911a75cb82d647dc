"""Read a formula into a tree. Only the names, functions and signs listed here get through."""

import functools
import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from stackelberg.base.errors import InputError, unknown

EXTREMES = ("min", "max")
FUNCTIONS = ("log", "log2", "log10", "exp", "sqrt", "erfc", *EXTREMES)
MOST_CHARACTERS, MOST_OPERATIONS, MOST_DEPTH = 500, 50, 16
NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME.pattern}|\*\*|\S")
_TYPESET = {
    "-": "\u2010\u2011\u2012\u2013\u2014\u2212",  # hyphens, dashes and the minus sign
    "*": "\u00b7\u00d7\u2217\u2219\u22c5",
    "/": "\u00f7\u2044\u2215",
    "": "\u200b\u200c\u200d\u2060\ufeff",  # these have no width
}
_TO_PLAIN = {ord(character): sign for sign, characters in _TYPESET.items() for character in characters}


class Node(NamedTuple):
    """`kind` is a sign, a function, "negate", "number" or "name". `place` counts characters from 0."""

    kind: str
    place: int
    parts: tuple["Node", ...] = ()
    name: str = ""
    number: float = 0.0

    def walk(self) -> Iterator["Node"]:
        """Every node, each after its parts."""
        for part in self.parts:
            yield from part.walk()
        yield self

    def names(self) -> set[str]:
        return {node.name for node in self.walk() if node.kind == "name"}

    def has_kinks(self) -> bool:
        """Whether it has `min` or `max`."""
        return any(node.kind in EXTREMES for node in self.walk())

    def renamed(self, names: Mapping[str, str]) -> "Node":
        parts = tuple(part.renamed(names) for part in self.parts)
        return self._replace(parts=parts, name=names.get(self.name, self.name))


def in_plain_signs(text: str) -> str:
    """A formula that was pasted from a paper, as it would be typed."""
    return text.translate(_TO_PLAIN).strip()


def fault(key: str, text: str, place: int, cause: str) -> InputError:
    excerpt = "".join(c if c.isprintable() else " " for c in text[place : place + 20]).strip()
    where = f"at character {place + 1} ('{excerpt}')" if excerpt else "at its end"
    if text[place:].strip() and not text[place].isprintable():
        where = f"at character {place + 1}"
    return InputError(f"{key}, {where}: {cause}")


class _Reader:
    def __init__(self, key: str, text: str, known: Collection[str]) -> None:
        self.key, self.text, self.known = key, text, known
        self.tokens = [("", len(text)), *((found[0], found.start()) for found in list(_TOKEN.finditer(text))[::-1])]
        self.operations = 0

    @property
    def ahead(self) -> str:
        return self.tokens[-1][0]

    def fault(self, cause: str) -> InputError:
        return fault(self.key, self.text, self.tokens[-1][1], cause)

    def expect(self, token: str, cause: str) -> None:
        if self.ahead != token:
            raise self.fault(cause)
        self.tokens.pop()

    def operation(self) -> tuple[str, int]:
        self.operations += 1
        if self.operations > MOST_OPERATIONS:
            raise self.fault(f"a formula may have up to {MOST_OPERATIONS} operations")
        return self.tokens.pop()

    def sum(self, depth: int) -> Node:
        node = self.product(depth)
        while self.ahead in ("+", "-"):
            node = Node(*self.operation(), (node, self.product(depth)))
        return node

    def product(self, depth: int) -> Node:
        node = self.factor(depth)
        while self.ahead in ("*", "/"):
            node = Node(*self.operation(), (node, self.factor(depth)))
        return node

    def factor(self, depth: int) -> Node:
        if depth > MOST_DEPTH:
            raise self.fault(f"a formula may be nested up to {MOST_DEPTH} deep")
        if self.ahead in ("+", "-"):
            sign, place = self.operation()
            inner = self.factor(depth + 1)
            return Node("negate", place, (inner,)) if sign == "-" else inner
        base = self.atom(depth)
        if self.ahead in ("**", "^"):
            return Node("**", self.operation()[1], (base, self.factor(depth + 1)))
        return base

    def bracketed(self, depth: int) -> Node:
        self.expect("(", "a function needs its argument in brackets")
        inner = self.sum(depth + 1)
        self.expect(")", "expected an operator or a closing bracket")
        return inner

    def extreme(self, depth: int) -> Node:
        """min(a, b, c) is read as min(min(a, b), c)."""
        kind, place = self.tokens.pop()
        self.expect("(", "a function needs its arguments in brackets")
        node = self.sum(depth + 1)
        if self.ahead != ",":
            raise self.fault(f"{kind} needs two or more arguments, with commas between them")
        while self.ahead == ",":
            self.operation()
            node = Node(kind, place, (node, self.sum(depth + 1)))
        self.expect(")", "expected an operator, a comma or a closing bracket")
        return node

    def atom(self, depth: int) -> Node:
        token = self.ahead
        if token == "(":
            return self.bracketed(depth)
        if token in FUNCTIONS and (token not in self.known or self.tokens[-2][0] == "("):
            return self.extreme(depth) if token in EXTREMES else Node(*self.operation(), (self.bracketed(depth),))
        if NAME.fullmatch(token):
            if self.tokens[-2][0] == "(" and token not in self.known:
                raise self.fault(unknown("function", token[:40], FUNCTIONS))
            if token not in self.known:
                raise self.fault(unknown("name", token[:40], self.known))
            return Node("name", self.tokens.pop()[1], name=token)
        if not re.match(r"\.?[0-9]", token):
            raise self.fault("expected a number, a name or an opening bracket")
        if not math.isfinite(float(token)):
            raise self.fault("this number is too large")
        return Node("number", self.tokens.pop()[1], number=float(token))


@functools.lru_cache(maxsize=256)  # a study poses the same formulas on each network
def parse(key: str, text: str, known: tuple[str, ...]) -> Node:
    """`key` names the formula in messages, and `known` lists the names that it may use."""
    if len(text) > MOST_CHARACTERS:
        raise fault(key, text, MOST_CHARACTERS, f"a formula may have up to {MOST_CHARACTERS} characters")
    if strange := re.search(r"[^\s!-~]", text):
        name = f"U+{ord(strange[0]):04X} {unicodedata.name(strange[0], '')}".strip()
        raise fault(key, text, strange.start(), f"a formula cannot have the character {name}")
    reader = _Reader(key, text, known)
    tree = reader.sum(0)
    reader.expect("", "expected one of + - * / ** ^")
    return tree
