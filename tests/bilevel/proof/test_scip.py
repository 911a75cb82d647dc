"""When SCIP's word counts on the general route, and when it does not."""

import numpy as np
import pyomo.environ as pyo
import pytest

from stackelberg.bilevel.certify import maker
from stackelberg.bilevel.proof import leader as leader_proof
from stackelberg.bilevel.proof import scip
from tests.bilevel.support import game, solved


@pytest.fixture
def scip_alone(monkeypatch):
    """The interval search may build and tighten, but bounds no box, and no certificate is tried."""
    monkeypatch.setattr(maker, "SMALL_WORK", 0)
    monkeypatch.setattr(leader_proof.Tree, "finished", property(lambda tree: tree.lifted.pairs.side.size > 0))


def two_peaks():
    model = game(lambda x, y: -x * y, lambda x, y: (x - 4) * y + y**2 / 2, bounds=(0, 3))
    model.x.bounds = (0, 9)
    return model


def test_scip_proves_only_when_two_formulations_agree(scip_alone):
    result = solved(two_peaks(), method="global")
    assert result.status == "optimal" and result.objective == pytest.approx(-4) and "two formulations" in result.proof


@pytest.mark.parametrize("claims", [[np.inf, -9.0], [0.0, 0.0], [np.inf, np.inf]])
def test_a_wrong_word_from_scip_is_not_taken(scip_alone, monkeypatch, claims):
    answers = iter({"status": "infeasible" if c == np.inf else "optimal", "bound": c, "point": None} for c in claims)
    monkeypatch.setattr(scip.SecondOpinion, "_start", lambda *_: None)
    monkeypatch.setattr(scip.SecondOpinion, "_answer", lambda _: next(answers, None))
    result = solved(two_peaks(), method="global")
    assert result.status == "feasible" and result.notes and (result.bound is None or result.bound <= -4)


def test_scip_is_not_asked_about_the_neighbourhood_of_a_pole(scip_alone):
    model = game(lambda x, y: 0.1 * pyo.log(x) - 2.5 * y**2, bounds=(0, 2))
    model.x.bounds = (1e-15, 1)
    result = solved(model, method="global")
    assert result.bound <= 0.1 * np.log(1e-15) and "SCIP" not in result.proof
