"""No change to a small certificate gets a claim accepted that brute force refutes."""

import copy
import functools
import json

import numpy as np
import pyomo.environ as pyo
import pytest

from stackelberg.bilevel.options import Options
from stackelberg.bilevel.solve import solve_model
from stackelberg.certificate.reading import Refusal
from tests.certificate.own_support import checked, is_refuted

JUNK = [None, True, "x", "1/0", -1, 10**400, 1e308, 5e-324, float("nan"), [], [[]], {}, {"rule": []}]


@functools.cache
def certificate(seed):
    """The follower is linear or quadratic, the leader whole or not, and every fifth game has no equilibrium."""
    rng, model = np.random.default_rng(seed), pyo.ConcreteModel()
    a, b, c, d = rng.integers(1, 5, 4).tolist()
    x = model.x = pyo.Var(bounds=(0, 6), domain=pyo.Integers if seed % 3 == 1 else pyo.Reals)
    model.f = pyo.Block()
    y = model.f.y = pyo.Var(bounds=(0, None))
    model.f.room = pyo.Constraint(expr=2 * y <= a + x)
    model.f.gain = pyo.Objective(expr=(b + 1.5 - x) * y - (seed % 2) * y**2 / 2, sense=pyo.maximize)
    model.aim = pyo.Objective(expr=(c + x) * y - (x - d) ** 2 / 4, sense=pyo.maximize)
    model.rule = pyo.Constraint(expr=x * y >= 2 * (b + 2) ** 2 if seed % 5 == 4 else x + y <= 7)
    kept = []
    solve_model(model, [model.f], Options(starts=1, certificate=lambda document, _: kept.append(document)))
    return json.loads(json.dumps(kept[0]).replace("f.y", "y"))


def places(entry, path=()):
    if isinstance(entry, dict | list):
        for key in entry if isinstance(entry, dict) else range(len(entry)):
            yield (*path, key), entry[key]
            yield from places(entry[key], (*path, key))


def changed(document, path, *value):
    """With no value, the entry is dropped."""
    holder = document = copy.deepcopy(document)
    for key in path[:-1]:
        holder = holder[key]
    if value:
        holder[path[-1]] = value[0]
    else:
        del holder[path[-1]]
    return document


def holds(document):
    try:
        return bool(checked(document))
    except Refusal:
        return False


def altered(document, rng):
    for path, entry in places(document):
        if isinstance(entry, str) and "/" in entry:
            entry = int(entry.split("/")[0]) / int(entry.split("/")[1])
        if type(entry) in (int, float):
            for other in (entry + 1, entry - 1, -entry, entry * (1 + 10 ** -rng.uniform(1, 9))):
                yield changed(document, path, other)
        elif type(entry) is bool:
            yield changed(document, path, not entry)
        elif path[-1] == "sense":
            yield changed(document, path, "minimize")
        if "steps" in path[:1] and isinstance(entry, dict | list) and len(path) > 1:
            yield changed(document, path)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.sweep) for seed in range(4, 25))])
def test_altered_numbers_and_dropped_steps_prove_nothing_false(seed):
    document = certificate(seed)
    assert holds(document) and not is_refuted(document)
    others = list(altered(document, np.random.default_rng(seed)))
    assert not [other for other in others if holds(other) and is_refuted(other)]
    assert any(is_refuted(other) for other in others if other["game"] != document["game"])
    assert not any(holds(changed(document, ("steps", step))) for step in range(len(document["steps"])))


@pytest.mark.parametrize("stride", [7, pytest.param(1, marks=pytest.mark.sweep)])
def test_damage_is_refused_and_raises_nothing_else(stride):
    document = certificate(1)
    for number, (path, _) in enumerate(places(document)):
        for other in (
            changed(document, path),
            *(changed(document, path, junk) for junk in JUNK[number % stride :: stride]),
        ):
            if holds(other) and path[0] != "steps":
                assert not is_refuted(other)
