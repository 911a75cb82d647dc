"""An invalid certificate for each rule of the checker of own games."""

import pytest

from stackelberg.certificate import own_polynomials
from stackelberg.certificate.own_games import check_own_game
from stackelberg.certificate.reading import Refusal
from tests.certificate.own_support import (
    bound_by,
    checked,
    copying,
    empty_by,
    is_refuted,
    pair,
    player,
    row,
    split,
    variable,
)

AT_ZERO = {"objective": 0, "bound": 0, "point": {"values": {"x": 0, "y": 0}, "multipliers": [0, 0]}}
NONE = {"status": "infeasible", "objective": None, "bound": None, "point": None}


def refused(document, reason):
    with pytest.raises(Refusal, match=reason):
        checked(document)


def test_a_proof_by_hand_holds_and_says_what_it_proves():
    verdict = checked(copying())
    assert verdict[:2] == ("optimal", 0) and not is_refuted(copying())
    words = " ".join(verdict.sentences)
    for part in ("minimises 'cost'", "1 follower,", "optimistic", "exact equilibrium", "below -1 (3 steps"):
        assert part in words


def test_a_gap_is_stated_but_not_called_optimal():
    loose = copying(bound=-2, steps=[bound_by()])
    refused(loose, "the gap is 1, which is more")
    assert checked(loose | {"status": "feasible"})[:2] == ("feasible", 1)


@pytest.mark.parametrize(
    ("steps", "reason"),
    [
        ([], "end before every case"),
        ([bound_by()], "do not reach the bound"),
        ([bound_by([-2, 2])], "inequality has a negative weight"),
        ([bound_by([-2, 2, 5], [-2, 2, 2])], "inequality has a negative weight"),
        ([bound_by([1, 2, [[-2]]])], "only an equality may be multiplied"),
        ([bound_by([-2, [[1]]])], "square has a negative weight"),
        ([bound_by([-1, 8])], "no least value"),
        ([bound_by([1, 9])], "a fact's number must be from 0 to 8"),
        ([empty_by()], "do not show that the case is empty"),
        ([empty_by([1, 0])], "do not show that the case is empty"),
        ([pair(1), bound_by(), bound_by()], "not a multiplier"),
        ([split(1, 0), bound_by()], "end before every case"),
        ([split(1, 0), bound_by(), bound_by()], "step 2: its terms do not reach"),  # the first case's box is gone
        ([split(1, 0), bound_by(), bound_by([2, 9])], "step 2: its terms do not reach"),  # and so is its fact
        (
            [split(1, 0.5), split(1, 0), bound_by(), empty_by([1, 9], [1, 10]), bound_by()],
            "step 3",
        ),  # y is not an integer
        ([{"rule": "trust"}], "no rule 'trust'"),
    ],
)
def test_a_false_bound_is_refused(steps, reason):
    document = copying(**AT_ZERO, steps=steps)
    assert is_refuted(document)
    refused(document, reason)


def test_a_step_too_many_is_refused():
    refused(copying(steps=[*copying()["steps"], bound_by()]), "step 3 comes after the end")


def test_only_an_integer_skips_what_lies_between_whole_numbers():
    document = copying(**NONE, steps=[split(0, 0.5), empty_by([1, 2], [1, 11]), empty_by([1, 3], [1, 11])])
    document["game"]["leader"]["rows"] = [row([[1, "x"]], "1/3", "2/3")]
    refused(document, "step 1")
    document["game"]["leader"]["variables"][0]["integer"] = True
    assert checked(document)[:2] == ("infeasible", None)
    refused(document | {"steps": [bound_by()]}, "infeasibility has no bound")
    refused(document | {"bound": 3}, "no objective, bound or point")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"objective": -1.0000001}, "not the leader's objective"),
        ({"objective": "-1/1"}, "must be a number"),
        ({"bound": -0.9}, "better than 'bound'"),
        ({"bound": -3, "gap": 2}, "from 0 to 1"),
        ({"unit": 1}, "'unit' must be"),
        (AT_ZERO | {"bound": -1, "unit": 1e7}, "'unit' must be"),
        (AT_ZERO | {"bound": -1}, "no 'unit'"),
        ({"point": {"values": {"x": 0, "y": 1}, "multipliers": [0, 0]}}, "breaks stationarity in 'y'"),
        ({"point": {"values": {"x": 0, "y": 1}, "multipliers": [0, -2]}}, "breaks the sign"),
        ({"point": {"values": {"x": 0, "y": 1}, "multipliers": [2, 0]}}, "breaks complementarity"),
        ({"point": {"values": {"x": 2, "y": 2}, "multipliers": [0, 0]}}, "breaks a limit of 'y'"),
        ({"point": {"values": {"x": 5, "y": 1}, "multipliers": [0, 8]}}, "breaks a limit of 'x'"),
        ({"point": {"values": {"x": 1}, "multipliers": [0, 0]}}, "a value to each variable"),
        ({"status": "proved"}, "'status' must be"),
        ({"format": 2}, "format"),
        ({"tolerance": 1}, "unknown key"),
    ],
)
def test_a_false_point_or_claim_is_refused(changes, reason):
    refused(copying(**changes), reason)


def test_an_integer_must_be_whole_at_the_point():
    document = copying(objective=-0.5, point={"values": {"x": 0.5, "y": 0.5}, "multipliers": [0, 0]}, status="feasible")
    assert checked(document).gap == 1
    document["game"]["leader"]["variables"][0]["integer"] = True
    refused(document, "'x' is not whole")


TWO = [variable("y", 0, 1), variable("z", 0, 1)]
SQUARES = [[1, "y", "y"], [1, "z", "z"]]


@pytest.mark.parametrize(
    ("follower", "reason"),
    [
        (player("f", TWO, SQUARES, "maximize"), "not convex"),
        (player("f", TWO, [[1, "y", "z"]]), "not convex"),
        (player("f", TWO, [[1, "z", "z"], [1e-30, "y", "z"]]), "not convex"),
        (player("f", TWO, [*SQUARES, [2 + 2**-51, "y", "z"]]), "not convex"),
        (player("f", TWO, [[1, "x", "y", "y"]]), "1 to 3 entries"),
        (player("f", TWO, SQUARES, rows=[row([[1, "y", "z"]], upper=1)]), "not linear"),
        (player("f", [variable("y", 0, 1, integer=True)], []), "integer variables"),
        (player("f", [variable("x", 0, 1)], []), "two variables are named 'x'"),
        (player("f", TWO, [[1, "w"]]), "unknown variable"),
        (player("f", TWO, [], "pessimize"), "sense"),
    ],
)
def test_a_follower_whose_conditions_do_not_decide_is_refused(follower, reason):
    document = copying()
    document["game"]["followers"] = [follower]
    refused(document, reason)


@pytest.mark.parametrize(("sense", "worth"), [("minimize", -3), ("maximize", 3)])
def test_a_price_is_the_rate_of_the_followers_objective_in_its_own_sense(sense, worth):
    """The facts are 0: 2 - y   1: a   2: a (2 - y) = 0   3: price -+ a = 0   4: a - 3 = 0."""
    leader = player("cost", [variable("price", None, None)], [[1, "price"]])
    follower = player(
        "f", [variable("y", None, None)], [[worth, "y"]], sense, [row([[1, "y"]], upper=2, prices=["price"])]
    )
    document = copying(game={"leader": leader, "followers": [follower]}, steps=[bound_by([-1, 3])])

    def priced(price):
        return document | {
            "objective": price,
            "bound": price,
            "point": {"values": {"price": price, "y": 2}, "multipliers": [3]},
        }

    assert checked(priced(worth)).status == "optimal"
    refused(priced(-worth), "breaks the price")
    leader["rows"] = follower["rows"]
    refused(priced(worth), "only a follower's row")


def test_oversized_content_is_refused(monkeypatch):
    growing = [[f"1/{10**3000 + k}", 0] for k in range(1000)]
    refused(copying(steps=[bound_by(*growing)]), "fractions grow too long")
    document = copying()
    document["game"]["leader"]["objective"] *= 10**5
    refused(document, "over 100,000 entries")
    with pytest.raises(Refusal, match="limit of 10 operations"):
        own_polynomials.Algebra(lambda: None, 10).spend(11)
    monkeypatch.setattr(own_polynomials, "MOST_MONOMIALS", 15)
    refused(copying(steps=[bound_by([1, 8, 8])]), "too many terms")


def test_the_caller_can_stop_it_within_one_long_step():
    calls = []

    def tick():
        calls.append(None)
        if len(calls) > 10:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        check_own_game(copying(steps=[bound_by(*[[1, 8, 8]] * 10**4)]), tick)


def test_a_gap_in_a_stated_unit_is_not_given_out_as_relative():
    verdict = checked(copying(**AT_ZERO | {"bound": -1, "unit": 1, "gap": 1}))
    assert verdict.gap is None and "as the objective is near zero" in verdict.sentences[-1]
