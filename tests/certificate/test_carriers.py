"""Invalid certificates for the rules of games with carriers."""

import pytest

from stackelberg.certificate.checker import check
from stackelberg.certificate.game import Game
from stackelberg.certificate.reading import Refusal, read_certificate
from stackelberg.certificate.rules import Replay
from tests.support import ROOT


def stored(name):
    return read_certificate(ROOT / "tests" / "stored" / "certificates-1" / f"{name}.json")


def hints(document):
    return document["point"]["responses"][0]


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("total-power", lambda d: hints(d).pop(), "best response"),
        ("total-power", lambda d: hints(d).reverse(), "best response|must rise"),
        ("total-power", lambda d: hints(d)[0].update(ceilings=[0, 0]), "best response"),
        ("total-power", lambda d: hints(d)[0].update(ceilings=[99, 99]), "best response"),
        ("total-power", lambda d: hints(d)[0].update(toll=1e6), "best response"),
        ("total-power", lambda d: hints(d)[0].update(shares=[-1e6, -1e6]), "best response"),
        ("total-power", lambda d: d["game"].update(interference_cap=1e-4), "breaks the interference cap on carrier"),
        ("carriers", lambda d: d["point"].update(macro_power=[2, 0]), "outside its limits"),
        ("carriers", lambda d: d["game"].update(pricing="uniform"), "only per-user prices"),
    ],
)
def test_a_false_point_is_refused(name, change, cause):
    document = stored(name)
    change(document)
    with pytest.raises(Refusal, match=cause):
        check(document)


@pytest.mark.parametrize(
    ("name", "objective", "cause"),
    [
        ("carriers", "utility - payment", "may fall as it pays more"),
        ("total-power", "payment * power", "linear in payment"),
        ("total-power", "payment", "cannot be relaxed"),
    ],
)
def test_an_objective_that_the_relaxation_does_not_bound_is_refused(name, objective, cause):
    replay = Replay(Game(stored(name)["game"] | {"objective": objective}, lambda: None), 1e9, lambda: None)
    with pytest.raises(Refusal, match=cause):
        replay.run([{"rule": "relax", "multipliers": [], "bonuses": []}, {"rule": "close"}])
