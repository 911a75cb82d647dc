"""Whatever is done to a femtocell game's certificate, no claim is accepted that brute force refutes."""

import copy
import random

import pytest

from stackelberg.certificate.checker import check
from stackelberg.certificate.reading import Refusal
from tests.certificate.scenario_support import GAMES, certificate, refutation


def places(entry, path=()):
    if isinstance(entry, dict | list):
        for key in entry if isinstance(entry, dict) else range(len(entry)):
            yield from places(entry[key], (*path, key))
    elif type(entry) in (int, float):
        yield path, entry


def with_entry(document, path, value):
    altered = part = copy.deepcopy(document)
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    return altered


def alterations(document, rng):
    for path, number in places(document):
        values = (
            [number + 1] if type(number) is int else [number * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-6, -1))]
        )
        for value in [*values, rng.choice([0, -number, 3 * number, number - 1])]:
            yield with_entry(document, path, value)
    for index in range(len(document["steps"])):
        yield document | {"steps": document["steps"][:index] + document["steps"][index + 1 :]}


def is_accepted(document):
    try:
        check(document)
    except Refusal:
        return False
    return True


def understated(name):
    """Its steps, with a claim that is just false: a sound point that is poor, and a bound below the optimum."""
    document = certificate(name)
    if name == "infeasible":
        return document | {"game": document["game"] | {"min_sinr": [1.9, 1.9]}}
    point = {"prices": [1e6, 1e6], "tolerance": 1e-9}
    point |= {"strategies": [[1, 0, 0, 0]] * 2} if "levels" in name else {"powers": [0, 0]}
    return document | {
        "status": "feasible",
        "objective": 0.0,
        "upper_bound": document["objective"] * (1 - 1e-4),
        "point": point,
    }


SOME = [(name, 6) for name in GAMES]
ALL = [pytest.param(name, None, marks=pytest.mark.sweep) for name in GAMES]


@pytest.mark.parametrize(("name", "count"), SOME + ALL)
def test_no_alteration_gets_a_false_claim_accepted(name, count):
    rng, refused = random.Random(name), 0
    altered = list(alterations(certificate(name), rng))
    for document in rng.sample(altered, min(count or len(altered), len(altered))):
        if is_accepted(document):
            assert refutation(document) is None
        else:
            refused += 1
    assert refused


@pytest.mark.parametrize(("name", "count"), [each for each in SOME + ALL if "capped" not in str(each)])
def test_no_alteration_of_the_steps_rescues_a_false_claim(name, count):
    rng, false = random.Random(name), understated(name)
    assert refutation(false) in ("an equilibrium is above the bound", "an equilibrium meets the constraints")
    with pytest.raises(Refusal, match="step "):
        check(false)
    altered = list(alterations({"steps": false["steps"]}, rng))
    assert not any(
        is_accepted(false | steps) for steps in rng.sample(altered, min(count or len(altered), len(altered)))
    )


@pytest.mark.parametrize("name", ["capped", "uniform levels"])
def test_an_entry_of_the_wrong_type_is_refused_without_a_traceback(name):
    rng, document = random.Random(0), certificate(name)
    paths = sorted({path[:end] for path, _ in places(document) for end in range(1, len(path) + 1)}, key=str)
    paths += [("game", key) for key in ("utility", "pricing", "price_per", "carriers", "parameters", "protected")]
    junk = [None, True, "", "1", [[]], {"rule": []}, float("nan"), 10**400]
    for path in [*rng.sample(paths, 40), *paths[-6:], ("status",), ("kind",)]:
        assert not is_accepted(with_entry(document, path, rng.choice(junk[:3] if path[-1] == "utility" else junk))), (
            path
        )
