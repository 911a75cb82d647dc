"""The dense bound on formulas: their ceilings against 50 digits, and whole proofs against other proofs."""

import mpmath
import numba
import numpy as np
import pytest

import stackelberg as sb
from stackelberg.radio.bounds.dense.lanes import WIDTH, load, store
from stackelberg.radio.bounds.formula.dense.ranges import new_registers, set_constants
from stackelberg.radio.bounds.formula.dense.terms import formula_ceilings
from stackelberg.radio.bounds.formula.per_user.relaxed_bound import RelaxedBound
from stackelberg.solving.kinds import pose
from tests.radio.bounds.dense.cases import only_triangles
from tests.radio.bounds.formula.reference import GAMES, NAMED, random_formula, random_scenario
from tests.radio.bounds.withheld import withheld_bound
from tests.radio.model.formulas.test_formulas import NETWORK, exactly
from tests.support import INTERFERENCE_LIMITED, seeds


@numba.njit
def evaluate(tape, held, table):
    """Rows 0 to 5 are rectangles and tilts, and row 6 gets their ceilings."""
    set_constants(tape, held, 0)
    rectangles = load(table, 0), load(table, 1), load(table, 2), load(table, 3)
    store(table, 6, formula_ceilings(tape, held, *rectangles, load(table, 4), load(table, 5))[0])


@pytest.mark.parametrize("seed", seeds(2, 4))
def test_a_random_formulas_ceiling_covers_its_rectangle(seed):
    rng = np.random.default_rng(seed)
    utility = f"{random_formula(rng, ['sinr', 'power'], 2)} + log(1 + sinr)"
    tape = pose(sb.Scenario(NETWORK, utility=utility)).scaled.utility.tape

    def term(x, z):
        return x * mpmath.diff(lambda own: exactly(utility, power=own, sinr=own / z), x, h=1e-20)

    for widest in (-6, -1, 1):
        x, z = 10 ** rng.uniform(-3, 0, WIDTH), 10 ** rng.uniform(-2, 0, WIDTH)
        spans, points = 10 ** rng.uniform(widest - 2, widest, (4, WIDTH)), np.frompyfunc(mpmath.mpf, 1, 1)([x, z]).T
        tilts = [
            [(term(a, b) - term(a + 1e-12, b)) * 1e12, (term(a, b) - term(a, b + 1e-12)) * 1e12] for a, b in points
        ]
        ends = x * np.maximum(1 - spans[0], 0), x * (1 + spans[1]), z / (1 + spans[2]), z * (1 + spans[3])
        table = np.array([*ends, *np.transpose(tilts), x], dtype=float)
        evaluate(tape, new_registers(tape), table)
        for column, level in zip(table.T, points, strict=True):
            low, high, z_low, z_high, x_tilt, z_tilt, ceiling = map(mpmath.mpf, column)
            most = max(
                term(a, b) + x_tilt * (a - low) + z_tilt * (b - z_low)
                for a in (low, high, level[0])
                for b in (z_low, z_high, level[1])
            )
            assert most <= ceiling and (widest > -6 or ceiling - most <= 1e-7 * (1 + abs(most)))


def prove(scenario, **options):
    return sb.solve(scenario, "branch-and-bound", **options)


def dense_alone(patch):
    patch.setattr(RelaxedBound, "steps", lambda *_: iter(()))
    patch.setattr(RelaxedBound, "head_start", 0)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6])
@pytest.mark.parametrize(("utility", "objective"), [*GAMES[:2], ("rate", "welfare")])
def test_the_dense_bound_covers_the_optimum_of_the_other_search(utility, objective, seed, monkeypatch):
    scenario = random_scenario(seed, 3, utility, objective)
    plain = prove(scenario, gap=1e-4)
    dense_alone(monkeypatch)
    dense = prove(scenario, gap=1e-4, time_limit=20)
    assert dense.status == plain.status
    assert not plain.ok or (plain.objective <= dense.upper_bound and dense.objective <= plain.upper_bound)


@pytest.mark.parametrize("by_triangles", [False, True])
@pytest.mark.parametrize("seed", seeds(1, 2))
def test_with_a_poor_point_the_bound_on_the_papers_formula_falls_to_the_tuned_optimum(seed, by_triangles, monkeypatch):
    network = sb.generate(cells=7, seed=seed, **INTERFERENCE_LIMITED).network
    best, scenario = prove(network).revenue, sb.Scenario(network, utility=f"1 * {NAMED['efficiency']}")
    dense_alone(monkeypatch)
    if by_triangles:
        only_triangles(monkeypatch)
    assert best <= withheld_bound(scenario, best, share=1e-3, near=1e-4) <= best * (1 + 1e-4)
