"""An invalid certificate for each rule of femtocell games, and for each claim about the point."""

import pytest

from stackelberg.certificate.checker import check
from stackelberg.certificate.game import Game
from stackelberg.certificate.reading import Refusal
from stackelberg.certificate.rules import Replay
from tests.certificate.scenario_support import GAMES, certificate, refutation

RELAX = {"rule": "relax", "multipliers": [], "bonuses": []}
HARMS = [{"rule": "harm", "link": link, "range": [-100.0, 100.0]} for link in range(3)]


def step(rule, link=1, **hints):
    return {"rule": rule, "link": link, **hints}


def bound(multipliers, ceilings):
    return {"rule": "bound", "multipliers": multipliers, "ceilings": ceilings}


def replayed(name, steps, **changes):
    document = certificate(name)
    replay = Replay(Game(document["game"] | changes, lambda: None), document["upper_bound"], lambda: None)
    box = replay.first_box()
    for each in steps:
        box = replay.apply(box, each)[-1]
    return box


@pytest.mark.parametrize("name", GAMES)
def test_the_sound_certificates_hold_and_are_true(name):
    assert check(certificate(name)).status == ("infeasible" if name == "infeasible" else "optimal")
    assert refutation(certificate(name)) is None


@pytest.mark.parametrize(
    ("name", "steps", "cause"),
    [
        ("per-user", [{"rule": "close"}], "bounded only by inf"),
        ("per-user", [bound([0, 0, 0], [0, 9, 9]), {"rule": "close"}], "bounded only by 18"),
        ("per-user", [bound([0, 0, 0], [0, 9, 0.5])], "link 2 may exceed"),
        ("per-user", [bound([0, 0], [0, 9, 9])], "must have 3 entries"),
        ("capped", [bound([0, 0, 0, -1, 0], [0, 9, 9])], "multiplier of a constraint is negative"),
        ("capped", [RELAX | {"multipliers": [1, 0]}, bound([0, 0, 0, 1, 0], [0, 9, 9])], "must have 3 entries"),
        ("capped", [RELAX | {"multipliers": [-1, 0]}], "multiplier of a constraint is negative"),
        ("per-user", [step("cut", side="above", at=0.01)], "may do better"),
        ("per-user", [step("cut", side="below", at=1e-9)], "may do better"),  # silence is an equilibrium's
        ("per-user", [bound([0, 0, 0], [0, 9, 9]), step("cut", side="above", at=0.01)], "may do better"),
        ("per-user", [step("cut", side="left", at=0.01)], "side must be"),
        ("per-user", [step("rivals", powers=[1.5])], "cannot play 1.5 W"),
        ("per-user", [step("strike", power=1, rival=0)], "only levels"),
        ("per-user", [step("harm", range=[-100, 100])], "needs a relaxed box"),
        ("per-user", [step("slope", side="above", at=0.9)], "needs a relaxed box"),
        ("per-user", [{"rule": "scale"}], "needs a relaxed box"),
        ("per-user", [RELAX, RELAX], "relaxed already"),
        ("per-user", [RELAX, step("harm", range=[-0.01, 100])], "harm may lie outside"),
        ("per-user", [RELAX, step("harm", range=[-100, -0.01])], "harm may lie outside"),
        ("per-user", [RELAX, step("slope", side="above", at=0.9)], "may change sign"),  # no harm is known
        ("per-user", [RELAX, *HARMS, step("slope", side="below", at=0.5)], "may change sign"),
        ("per-user", [RELAX, *HARMS, step("slope", side="above", at=2)], "outside the link's powers"),
        ("per-user", [RELAX, {"rule": "scale"}], "may fall as all powers grow"),
        ("capped", [RELAX | {"multipliers": [1, 0]}, {"rule": "scale"}], "a constraint is priced"),
        ("per-user", [RELAX | {"bonuses": [[1, 1, 0, 1]]}], "a bonus's link"),
        ("levels", [step("split", of="power", at=0.2)], "mixed strategy"),
        ("levels", [step("split", of="floor", at=0.2)], "mixed strategy"),
        ("levels", [step("cut", side="above", at=0.3)], "mixed strategy"),
        ("levels", [step("strike", power=0.1, rival=0)], "not shown to beat"),
        ("levels", [step("strike", power=0.1, rival=0.1)], "not shown to beat"),
        ("levels", [step("strike", power=1, rival=0.2)], "cannot play 0.2 W"),
        ("levels", [RELAX, step("strike", power=1, rival=0.3)], "before the box is relaxed"),
        ("levels", [RELAX | {"bonuses": [[1, 0.1, 0, -1]]}], "a weight from 0"),
        ("levels", [RELAX, step("harm", range=[-100, 100])], "continuous powers"),
        ("per-user", [step("split", 3, of="power", at=0.2)], "link must be from 0 to 2"),
        ("per-user", [step("split", of="price", at=0.2)], "'of' must be"),
        ("per-user", [step("tighten")], "unknown key"),
        ("per-user", [{"rule": "trust"}], "no rule 'trust'"),
    ],
)
def test_an_invalid_step_is_refused(name, steps, cause):
    replayed(name, steps[:-1])
    with pytest.raises(Refusal, match=cause):
        replayed(name, steps)


@pytest.mark.parametrize(
    ("changes", "steps", "cause"),
    [
        ({"utility": "rate", "objective": "utility - payment"}, [RELAX], "may fall as it pays more"),
        ({"utility": "power - sqrt((power - 0.5)^2)"}, [RELAX], "not shown to be defined"),
        ({"utility": "sinr * (power - 0.5) / (power - 0.5)"}, [], "not shown to be defined"),
        ({"utility": "sinr + 0 * log(power - 0.5)"}, [], "not shown to be defined"),
        ({"macro_utility": "power"}, [], "unknown name"),
        ({"parameters": {"sinr": 1}}, [], "cannot name a parameter"),
        ({"min_power": 0.1}, [], "unknown key"),
    ],
)
def test_a_game_that_a_rule_does_not_fit_is_refused(changes, steps, cause):
    with pytest.raises(Refusal, match=cause):
        replayed("per-user", steps, **changes)


def test_tightening_keeps_all_that_the_constraints_allow():
    (low, high), _, _ = replayed("capped", [{"rule": "tighten"}]).cells[1]
    assert low == pytest.approx(0.2 * 0.055) and low <= 0.2 * 0.055 and 0.1 / 0.3 <= high < 0.34


def test_after_scaling_only_a_box_with_no_top_power_is_empty():
    lower = [step("split", link, of="power", at=0.9) for link in (1, 2)]
    start, tighten = [RELAX, {"rule": "scale"}], {"rule": "tighten"}
    assert replayed("welfare", [*start, *lower, tighten]).is_empty
    assert not replayed("welfare", [*start, lower[0], tighten]).is_empty
    assert not replayed("welfare", [RELAX, *lower, tighten]).is_empty


def overcharge(document):
    """Regret alone would not show this."""
    document["point"]["prices"] = [price * (1 + 1e-5) for price in document["point"]["prices"]]
    document["objective"] *= 1 + 1e-5
    document["upper_bound"] *= 1 + 1e-5


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("per-user", overcharge, "not shown to play a best response"),
        ("levels", overcharge, "not shown to play a best response"),
        ("per-user", lambda d: d.update(objective=d["objective"] * (1 + 1e-7)), "the objective at the point is"),
        ("per-user", lambda d: d.update(upper_bound=d["objective"] * 0.99), "above the upper bound"),
        ("per-user", lambda d: d.update(upper_bound=d["objective"]), "step "),
        ("per-user", lambda d: d.update(gap=1e-7), "above the claimed 1e-07"),
        ("per-user", lambda d: d["point"].update(tolerance=1e-6), "tolerance must be"),
        ("per-user", lambda d: d["point"].update(powers=[2, 0]), "outside its limits"),
        ("per-user", lambda d: d["point"].update(prices=[-1, 1]), "price is negative"),
        ("per-user", lambda d: d["game"].update(pricing="uniform"), "the prices differ"),
        ("per-user", lambda d: d["game"].update(interference_cap=1e-4), "breaks the interference cap"),
        ("per-user", lambda d: d["game"].update(macro_sinr=16), "breaks the macro SINR target"),
        ("per-user", lambda d: d["game"].update(protected=[{"gains": [[1, 1]], "cap": 1e-4}]), "receiver 1's cap"),
        ("levels", lambda d: d["point"].update(strategies=[[1, 1, 0, 0]] * 2), "do not add up"),
        ("per-user", lambda d: d["steps"].pop(), "some are missing"),
        ("per-user", lambda d: d["steps"].append({"rule": "tighten"}), "no box is open"),
        ("per-user", lambda d: d.update(status="infeasible"), "it has an answer"),
        ("per-user", lambda d: d.update(status="infeasible", objective=None, upper_bound=None, point=None), "step "),
        ("infeasible", lambda d: d["game"].update(min_sinr=1), "step "),
    ],
)
def test_a_false_claim_is_refused(name, change, cause):
    document = certificate(name)
    change(document)
    with pytest.raises(Refusal, match=cause):
        check(document)


def test_a_second_peak_is_found_however_narrow():
    document = certificate("uniform")
    document["game"]["utility"] = "log(1 + sinr) + 9 * exp(-(1e5 * (power - 0.987))^2)"
    with pytest.raises(Refusal, match="best response"):
        check(document)
