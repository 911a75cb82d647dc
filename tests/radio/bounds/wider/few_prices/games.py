"""Small wider games with few prices, over all keys, and their equilibria at many of the leader's choices."""

import numpy as np

import stackelberg as sb
from stackelberg.base.clock import Deadline
from stackelberg.radio.followers.wider.payoffs import WiderPayoffs
from stackelberg.radio.followers.wider.responses import Responses
from stackelberg.radio.model.wider import Play

NAMED = ["rate", "efficiency"]
WRITTEN = [
    "bandwidth * sqrt(sinr)",
    "bandwidth * (log(1 + sinr) - (100 * total_power)^2)",
    "bandwidth * sinr^2 / (4 + sinr^2)",
    "bandwidth * (1 - exp(-sinr / 2))^8 / (total_power + circuit_power) / 1000",
]
OBJECTIVES = [
    "revenue",
    "revenue",
    "welfare",
    "payment + 1e6 * log(1 + sinr) - 1e20 * interference * gain",
    "payment + 1e6 * min(sinr, 3) - 1e6 * erfc(sinr)",
]


def random_scenario(seed, links=None, **given):
    """Every tenth has a formula, whose responses are slow to find. Cross gains go up to thrice the direct ones."""
    rng = np.random.default_rng(seed)

    def maybe(chance, value):
        return value if rng.random() < chance else None

    links, carriers = links or rng.integers(1, 4), rng.integers(1, 3)
    gains = 10 ** rng.uniform(-9, rng.choice([-7, -5.5]), (carriers, links + 1, links + 1))
    gains[:, range(links + 1), range(links + 1)] = 10 ** rng.uniform(-6.2, -5, (carriers, links + 1))
    protected = [{"name": "user", "gains": 10 ** rng.uniform(-9, -7, (carriers, links)), "cap": 1e-10}]
    network = sb.Network(
        gains,
        carriers=int(carriers),
        bandwidth=1e6,
        noise=1e-9,
        macro_power=1e-3,
        circuit_power=2e-3,
        max_power=rng.uniform(3e-3, 2e-2, links),
        min_power=maybe(0.2, 1e-4),
        protected=maybe(0.2, protected) or (),
    )
    utility = WRITTEN[seed // 10 % len(WRITTEN)] if seed % 10 == 4 else NAMED[seed % 2]
    pricing = rng.choice(["uniform", "per-carrier", "none"], p=[0.4, 0.4, 0.2])
    price_per, own_min_sinr = maybe(0.3, "watt") or "interference", maybe(0.2, 0.1)
    usual = 1e9 * (1 if price_per == "watt" else 1e8) * (100 if utility == "efficiency" else 1)
    is_held = own_min_sinr or network.min_power is not None
    rules = {
        "pricing": str(pricing),
        "utility": utility,
        "objective": OBJECTIVES[rng.integers(2 * (pricing == "none"), len(OBJECTIVES))],
        "price_per": price_per,
        "own_min_sinr": own_min_sinr,
        "max_price": None if pricing == "none" else maybe(1 if is_held else 0.2, usual * 10 ** rng.uniform(-1, 1)),
        "interference_cap": maybe(0.25, gains[:, 1:, 0].sum(axis=1).max() * 3e-3),
        "macro_sinr": maybe(0.2, 0.5),
        "min_sinr": maybe(0.15, 0.2),
        "combine": maybe(0.25, "min") or "sum",
        "max_macro_power": maybe(0.4, 1e-2),
    }
    if rules["max_macro_power"] or rng.random() < 0.2:
        rules["macro_utility"] = "2e6 * log(1 + macro_sinr) - 2e8 * macro_power"
    return sb.Scenario(network, **rules | given)


def plain_scenario(seed):
    """Revenue from two links at one price, with the other keys as they fall."""
    rules = {"utility": "rate", "objective": "revenue", "pricing": "uniform", "combine": "sum", "max_price": 1e19}
    return random_scenario(seed, 2, **rules, price_per="interference", min_sinr=None, macro_utility=None)


def sampled_equilibria(game, seed, count):
    """Pairs of a value and a play that meets every constraint, the best first. No bound's code has a part in them."""
    rng, payoffs, (links, carriers), found = np.random.default_rng(seed), WiderPayoffs(game), game.direct.shape, []
    for _ in range(count):
        macro = np.full(carriers, game.macro_power)
        if game.max_macro_power:
            macro = game.max_macro_power * rng.dirichlet(np.ones(carriers)) * min(1, 10 ** rng.uniform(-1.5, 0.5))
        start = rng.dirichlet(np.ones(carriers), links) * game.max_power[:, None] * 10 ** rng.uniform(-2, 0, (links, 1))
        slopes = np.abs(payoffs.marginals(start, game.floors(start, macro))) / game.charged
        prices = slopes[rng.integers(links)] * 10 ** rng.uniform(-1, 0.7, carriers)
        prices = np.minimum(prices if game.pricing == "per-carrier" else prices[0], payoffs.top_price) + 0 * start
        responses = Responses(payoffs, prices, macro)
        powers = responses.settle(start, Deadline(5), patient=False)
        if powers is not None and not payoffs.breach(prices, powers, macro):
            found.append((float(payoffs.objective(prices, powers, macro)), Play(prices, powers, macro)))
    return sorted(found, key=lambda pair: -pair[0])
