"""A formula's text, as an expression. Python's parser only finds its structure; nothing is executed."""

import ast
import re
from collections.abc import Mapping
from fractions import Fraction

from stackelberg.certificate.algebra import Expression, applied, constant, minus, plus, raised, times
from stackelberg.certificate.reading import Refusal, require

_WORD = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[A-Za-z_][A-Za-z0-9_]*")
_LOGARITHMS = {"log": None, "log2": 2, "log10": 10}


def parse(text: str, names: Mapping[str, Expression], risks: list[Expression]) -> Expression:
    """`risks` gains each step that may be undefined, before anything cancels it."""
    require(len(text) <= 500 and re.fullmatch(r"[\w\s.+\-*/^()]+", text, re.ASCII), f"{text!r:.40} is not a formula")
    words = iter(enumerate(found := _WORD.findall(text)))
    skeleton = _WORD.sub(lambda _: f" w{next(words)[0]} ", text).replace("^", "**")

    def risky(expression: Expression) -> Expression:
        risks.append(expression)
        return expression

    def read(node: ast.expr) -> Expression:
        match node:
            case ast.Name(name) if (word := found[int(name[1:])]) in names or word[0] in ".0123456789":
                return names[word] if word in names else constant(float(word))
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, inner):
                return times(constant(-1 if isinstance(sign, ast.USub) else 1), read(inner))
            case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult() as sign, right):
                return {ast.Add: plus, ast.Sub: minus, ast.Mult: times}[type(sign)](read(left), read(right))  # type: ignore[operator]
            case ast.BinOp(left, ast.Div(), right):
                return times(read(left), risky(raised(read(right), -1)))
            case ast.BinOp(left, ast.Pow(), right):
                base, exponent = read(left), read(right)
                if exponent.powers:
                    return applied("exp", times(exponent, risky(applied("log", base))))
                return risky(raised(base, exponent.coefficient))
            case ast.Call(ast.Name(name), [inner], []) if (word := found[int(name[1:])]) in ("exp", "sqrt"):
                return applied("exp", read(inner)) if word == "exp" else risky(raised(read(inner), Fraction(1, 2)))
            case ast.Call(ast.Name(name), [inner], []) if (word := found[int(name[1:])]) in _LOGARITHMS:
                unit = applied("log", constant(radix)) if (radix := _LOGARITHMS[word]) else constant(1)
                return times(risky(applied("log", read(inner))), raised(unit, -1))
        raise Refusal(f"the formula {text!r:.60} has an unknown name or sign")

    try:
        return read(ast.parse(" ".join(skeleton.split()), mode="eval").body)
    except SyntaxError:
        raise Refusal(f"{text!r:.40} is not a formula") from None
