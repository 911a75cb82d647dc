"""nashopt's game design: it penalises the followers' KKT residual, and runs L-BFGS-B. A local method.

Needs `pip install nashopt qpsolvers`.
"""

import jax.numpy as jnp
import numpy as np
from _reduced import Reduced, slope
from nashopt import ParametricGNEP


def solve(scenario):
    game = Reduced(scenario)
    if scenario.macro_sinr:
        raise NotImplementedError("nashopt has no constraints for the leader, so no macro SINR target")
    cells = len(game.top)
    power_unit = game.top / 2
    cost_unit = slope(power_unit, game.base + game.coupling @ power_unit)
    payment_unit = game.weight * cost_unit * power_unit

    def loss_of(link):
        def loss(powers, costs):
            x = powers * power_unit
            z = game.base[link] + game.coupling[link] @ x
            efficiency = jnp.log1p(x[link] / z) / (1 + x[link])
            return costs[link] * powers[link] - efficiency / (cost_unit * power_unit)[link]

        return loss

    design = ParametricGNEP([1] * cells, npar=cells, f=[loss_of(link) for link in range(cells)], lb=np.zeros(cells))
    found = design.solve(
        lambda powers, costs: -(costs * powers) @ payment_unit / payment_unit.mean(),
        pmin=np.zeros(cells),
        pmax=1.01 / game.base / cost_unit,
        p0=np.ones(cells),
        x0=np.ones(cells),
        rho=1e3,
        maxiter=2000,
        verbose=False,
    )
    return np.asarray(found.p) * cost_unit * game.weight / game.leak
