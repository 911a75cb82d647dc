"""SciPy's differential evolution on the price-free form: a global heuristic with no bound."""

import numpy as np
from _reduced import Reduced
from scipy.optimize import differential_evolution


def solve(scenario):
    game = Reduced(scenario)
    unit = abs(game.revenue(game.top / 2))

    def within_budget(share):
        x = share * game.top
        return x * min(1, game.budget / max(game.leak @ x, 1e-300))

    found = differential_evolution(
        lambda share: -game.revenue(within_budget(share)) / unit,
        [(0, 1)] * len(game.top),
        tol=1e-4,
        maxiter=200,
        rng=np.random.default_rng(0),
    )
    return game.prices(within_budget(found.x))
