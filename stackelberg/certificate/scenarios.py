"""Check both sides of a femtocell game's certificate, and say what was proved."""

import hashlib
import json
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from stackelberg.certificate.game import Game
from stackelberg.certificate.point import check_point
from stackelberg.certificate.reading import Verdict, double, require, table
from stackelberg.certificate.rules import Replay


def without_objective(game: Game, tick: Callable[[], None]) -> Game:
    """Any equilibrium of this game is worth 0, so a bound of -1 shows that there is none."""
    return Game(game.given | {"objective": "0", "macro_utility": "0"}, tick)


def _description(game: Game) -> list[str]:
    texts = {key: " ".join(text.split()) for key, text in game.texts.items()}
    digest = hashlib.sha256(json.dumps(game.given, sort_keys=True).encode()).hexdigest()
    limits = [name for name in game.limits if "budget" not in name]
    limits = limits if len(limits) < 5 else [*limits[:2], f"{len(limits) - 2} more such limits"]
    facts = [
        f"{game.width - 1} femtocell{'s' * (game.width > 2)}",
        *[f"{game.carriers} carrier{'s' * (game.size > game.width)}"] * bool(game.carriers),
        "power levels" if game.levels else "continuous powers",
        f"{'one price' if game.is_uniform else 'per-user prices'} on {game.given.get('price_per', 'interference')}",
    ]
    return [
        f"The game (SHA-256 {digest[:16]}) has {', '.join(facts[:-1])} and {facts[-1].replace('watt', 'power')}.",
        f"Each femtocell maximises {texts['utility']}, less its payment.",
        f"The leader {'picks its own power too, and ' * bool(game.caps[0])}maximises the sum of {texts['objective']}"
        + f", plus {texts['macro_utility']}" * (texts["macro_utility"] != "0")
        + (f", subject to {' and '.join(limits)}." if limits else "."),
    ]


def check_scenario(document: dict[str, Any], tick: Callable[[], None]) -> Verdict:
    table(document, "the certificate", "format kind status gap objective upper_bound game point steps", "version")
    game, status = Game(document["game"], tick), document["status"]
    equilibrium = "pure or mixed equilibrium" if game.levels else "pure equilibrium"
    if status == "infeasible":
        require({repr(document[key]) for key in ("objective", "upper_bound", "point")} == {"None"}, "it has an answer")
        Replay(without_objective(game, tick), -1.0, tick).run(document["steps"])
        proved = f"Infeasible: at no prices does a {equilibrium} meet the leader's constraints."
        return Verdict(status, None, [*_description(game), proved])

    require(status in ("optimal", "feasible"), "status must be optimal, feasible or infeasible")
    objective, bound = double(document["objective"], "objective"), double(document["upper_bound"], "upper_bound")
    require(objective <= bound, "the objective is above the upper bound")
    excess = Fraction(bound) - Fraction(objective)
    gap = float(excess / abs(Fraction(objective))) if objective else None if excess else 0.0
    if status == "optimal":
        claimed = double(document["gap"], "gap")
        require(excess <= Fraction(claimed) * abs(Fraction(objective)), f"the gap is above the claimed {claimed:g}")
        status_words = f"Optimal to within {claimed:g}"
    else:
        status_words = "Feasible"
    tolerance = check_point(game, document["point"], objective, tick)
    Replay(game, bound, tick).run(document["steps"])
    proved_sentences = [
        f"At the stated prices and powers the objective is {objective!r} and the constraints hold, to a relative "
        f"{tolerance:g}. No femtocell's regret is above that share of the most utility that sending can bring it.",
        f"At any prices, no {equilibrium} that meets the constraints has an objective above {bound!r}.",
        f"{status_words}: "
        + ("the objective is zero, so there is no relative gap." if gap is None else f"the gap is {gap:.3g}."),
    ]
    return Verdict(status, gap, _description(game) + proved_sentences)
