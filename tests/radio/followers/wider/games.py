"""Small games with carriers, and references that use no code of the package."""

import numpy as np

import stackelberg as sb

BANDWIDTH, CIRCUIT, NOISE, MACRO = 1e6, 2e-3, 1e-9, 1e-3
# Each utility, and the same as a function of SINRs and the total power.
UTILITIES = {
    "rate": lambda sinr, _: BANDWIDTH * np.log1p(sinr),
    "efficiency": lambda sinr, total: BANDWIDTH * np.log1p(sinr) / (total + CIRCUIT),
    "bandwidth * (1 - exp(-sinr)) ^ 20": lambda sinr, _: BANDWIDTH * (1 - np.exp(-sinr)) ** 20,
    "log(1 + sinr) - 1e3 * total_power ^ 2": lambda sinr, total: np.log1p(sinr) - 1e3 * total**2,
}


def network(seed, cells, carriers, max_power=1e-2, **keys):
    rng, links = np.random.default_rng(seed), np.arange(cells + 1)
    gains = 10 ** rng.uniform(-9.5, -7.5, (carriers or 1, cells + 1, cells + 1))
    gains[:, links, links] = 10 ** rng.uniform(-6.5, -5, gains.shape[:2])
    fixed = {"bandwidth": BANDWIDTH, "circuit_power": CIRCUIT, "noise": NOISE, "macro_power": MACRO}
    return sb.Network(gains if carriers else gains[0], carriers=carriers, max_power=max_power, **fixed, **keys)


def lone_link(floors, max_power, **keys):
    """It hears only noise, and a watt costs it its price."""
    gains = np.array([[[1e-6, 0], [1, NOISE / floor]] for floor in floors])
    fixed = {"bandwidth": BANDWIDTH, "circuit_power": CIRCUIT, "noise": NOISE, "macro_power": MACRO}
    return sb.Network(gains, carriers=len(floors), max_power=max_power, **fixed, **keys)


def floors_of(gains, powers):
    direct = np.einsum("nkk->kn", gains[:, 1:, 1:])
    heard = np.einsum("jn,njk->kn", powers, gains[:, 1:, 1:]) - direct * powers
    return (NOISE + gains[:, 0, 1:].T * MACRO + heard) / direct


def brute_force(utility, powers, costs, floors, least, budget):
    """One link on two carriers: the most that a fine grid gains over `powers`, and the best utility on it."""
    totals, shares = np.geomspace(1e-4, 1, 400)[:, None, None], np.linspace(0, 1, 401)[:, None]
    trials = least + (budget - 2 * least) * np.append([[[0.0]]], totals, axis=0) * np.hstack([shares, 1 - shares])

    def worth(own):
        return UTILITIES[utility](own / floors, own.sum(axis=-1, keepdims=True)).sum(axis=-1)

    return (worth(trials) - trials @ costs).max() - (worth(powers) - powers @ costs), worth(trials).max()
