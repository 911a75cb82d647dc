"""Check a certificate of either kind. As a program: python checker.py proof.json [more.json ...]"""

import sys
from collections.abc import Callable
from typing import Any

from stackelberg.certificate.own_games import check_own_game
from stackelberg.certificate.reading import CERTIFICATE_FORMAT, Refusal, Verdict, read_certificate, require
from stackelberg.certificate.scenarios import check_scenario


def check(document: dict[str, Any], tick: Callable[[], None] = lambda: None) -> Verdict:
    """`tick` is called often, so that a caller can give up."""
    found, checks = document.get("format"), {"scenario": check_scenario, "bilevel": check_own_game}
    require(type(found) is int and found >= 1, "its format must be a whole number from 1")
    require(found == CERTIFICATE_FORMAT, f"its format is newer than this checker's, {CERTIFICATE_FORMAT}; upgrade")
    require(document.get("kind") in list(checks), f"its kind must be {' or '.join(checks)}")
    try:
        return checks[document["kind"]](document, tick)
    except (ArithmeticError, RecursionError, ValueError):
        raise Refusal("its numbers or formulas are too large or too small to compute with") from None


def main(paths: list[str]) -> int:
    if not paths:
        print("usage: python checker.py proof.json [more.json ...]", file=sys.stderr)
        return 2
    refused = 0
    for path in paths:
        try:
            print(f"{path} holds.", *check(read_certificate(path)).sentences, sep="\n  ")
        except Refusal as refusal:
            print(f"{path} is refused: {refusal}", file=sys.stderr)
            refused = 1
    return refused
