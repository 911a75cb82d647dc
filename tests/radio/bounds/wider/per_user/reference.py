"""Small wider games with per-user prices, and their equilibria by brute force. Nothing here comes from the proof."""

import functools

import numpy as np

import stackelberg as sb
from stackelberg.radio.followers.wider.check import deviations
from stackelberg.radio.followers.wider.payoffs import WiderPayoffs
from stackelberg.radio.model.wider import Play, wider_game

NAMED = {"rate": "log(1 + sinr)", "efficiency": "log(1 + sinr) / (total_power + 0.3)"}
NAMED |= {"revenue": "payment", "welfare": "utility"}
FORMULAS = [
    ("rate", "revenue"),
    ("efficiency", "revenue"),
    ("rate", "welfare"),
    ("efficiency", "welfare"),
    ("sinr**2 / (1 + sinr**2)", "revenue"),
    ("rate", "utility - payment"),
    ("sqrt(sinr) - total_power**2", "revenue"),
    ("rate", "payment - payment**2"),
    ("log(1 + sinr) / interference", "payment - gain * power / 20"),
]
FUNCTIONS = {"log": np.log, "sqrt": np.sqrt, "min": lambda a, b: np.where(a.real < b.real, a, b)}


def random_scenario(seed, shape=None, formulas=None, share=0.3):
    """Each key is there with a chance of `share`. Quantities are of size 1."""
    rng = np.random.default_rng(seed)
    cells, carriers = shape or [(2, 1), (2, 2), (3, 1), (1, 3), (2, 2)][rng.integers(5)]
    gains = 10 ** rng.uniform(-1.7, 0, (carriers, cells + 1, cells + 1)) * (1 + 9 * np.eye(cells + 1))
    gains += np.eye(cells + 1)

    def some(**keys):
        return {key: value for key, value in keys.items() if rng.random() < share}

    receiver = {"name": "user", "gains": rng.uniform(0.1, 1, cells), "cap": rng.uniform(0.2, 0.6)}
    limits = some(min_power=rng.uniform(0.01, 0.1, cells), protected=[receiver])
    rules = some(
        interference_cap=rng.uniform(0.1, 0.4),
        macro_sinr=rng.uniform(0.3, 1.5),
        min_sinr=rng.uniform(0.05, 0.4),
        own_min_sinr=rng.uniform(0.05, 0.4, cells),
        price_per="watt",
        max_macro_power=rng.uniform(0.5, 2),
        macro_utility="log(1 + macro_sinr) - macro_power / 2",
        combine="min",
    )
    if "min_power" in limits or "own_min_sinr" in rules or rng.random() < share:
        rules["max_price"] = 10 ** rng.uniform(0, 1) * (1 if "price_per" in rules else 5)
    utility, objective = formulas or FORMULAS[seed % len(FORMULAS)]
    powers = {"noise": 0.5, "macro_power": 0.5, "circuit_power": 0.3, "max_power": rng.uniform(0.4, 1.5, cells)}
    network = sb.Network(gains, carriers=carriers, bandwidth=1, **powers, **limits)
    return sb.Scenario(network, utility=utility, objective=objective, **rules)


@functools.cache
def _compiled(text):
    return compile(NAMED.get(text, text), "formula", "eval")


def _value(text, **names):
    return eval(_compiled(text), dict(FUNCTIONS), names)


def _plays(game, genes):
    """Genes from 0 to 1 give powers, often at a limit, and prices that meet the followers' first-order conditions."""
    scenario, budget, count = game.scenario, game.max_power[:, None], genes.shape[-1] - 2
    shares, is_spent, is_cheap = genes[..., :count], genes[:, :-1, -2:-1] > 0.6, genes[:, :-1, -1:] > 0.5
    macro = np.full(shares[:, -1].shape, game.macro_power)
    if game.max_macro_power:
        macro = game.max_macro_power * shares[:, -1] / np.maximum(shares[:, -1].sum(axis=-1, keepdims=True), 1)
    above = np.maximum(1.2 * shares[:, :-1] - 0.2, 0) ** 2
    is_spent = (is_spent | (above.sum(axis=-1, keepdims=True) >= 1)) & above.any(axis=-1, keepdims=True)
    above = np.where(is_spent, above / above.sum(axis=-1, keepdims=True), above)
    powers = 0 * above
    for _ in range(25 if game.own_min_sinr.any() else 1):
        least = np.maximum(game.min_power[:, None], game.own_min_sinr[:, None] * game.floors(powers, macro))
        powers = least + above * (budget - least.sum(axis=-1, keepdims=True))
    floors = game.floors(powers, macro)

    def names(own):
        sent = {"power": own, "total_power": own.sum(axis=-1, keepdims=True)}
        return sent | {"sinr": own / floors, "gain": game.direct, "interference": floors * game.direct}

    def utilities(own):
        return _value(scenario.utility, **names(own))

    slopes = np.stack([utilities(powers + 1e-30j * step).sum(axis=-1).imag * 1e30 for step in np.eye(count)], axis=-1)
    is_free, most = above > 0, game.max_price * game.charged
    lowest = np.maximum((slopes - most).max(axis=-1, keepdims=True), 0)
    highest = np.maximum(slopes.min(axis=-1, keepdims=True, where=is_free, initial=1e9), lowest)
    costs = slopes - is_spent * np.where(is_cheap, highest, lowest)
    costs = np.where(is_free, costs, np.where(is_cheap, np.maximum(costs, 0), np.minimum(most, 1e20)))
    is_held = ((costs >= 0) & (costs <= most * (1 + 1e-14)) & (is_spent | (slopes <= most))).all(axis=-1)
    is_held &= least.sum(axis=-1) <= budget[:, 0]
    payoffs = (utilities(powers) - costs * powers).sum(axis=-1)
    for own in (least, *(np.where(alone, least, powers) for alone in np.eye(count, dtype=bool))):
        is_held &= (utilities(own) - costs * own).sum(axis=-1) <= payoffs + 1e-13

    links = _value(scenario.objective, utility=utilities(powers), payment=costs * powers, **names(powers)).sum(axis=-1)
    sinr = game.signal * macro / (game.macro_noise + (game.leak * powers).sum(axis=1))
    values = links.min(axis=1) if game.combine == "min" else links.sum(axis=1)
    values += (_value(scenario.macro_utility or "0", macro_sinr=sinr, macro_power=macro) + 0 * sinr).sum(axis=1)
    is_allowed = (np.einsum("rkn,skn->snr", game.cap_gains, powers) <= game.caps).all(axis=(1, 2))
    is_allowed &= (sinr >= (game.macro_sinr or 0)).all(axis=1) & is_held.all(axis=1)
    is_allowed &= (powers >= game.min_sinr[:, None] * floors).all(axis=(1, 2))
    return np.where(is_allowed, values, -np.inf), Play(costs / game.charged, powers, macro)


def equilibria(scenario, count=1):
    """Values and plays: the best of an evolutionary search, and then some that are merely feasible."""
    game, rng = wider_game(scenario), np.random.default_rng(0)
    cells, carriers = game.direct.shape
    first = genes = rng.random((1000, cells + 1, carriers + 2))
    with np.errstate(all="ignore"):
        for reach in np.geomspace(0.3, 1e-4, 12):
            best = genes[np.argsort(-_plays(game, genes)[0])[:10]]
            steps = reach * rng.normal(size=(200, *best.shape[1:])) * (rng.random((200, *best.shape[1:])) < 0.7)
            genes = np.vstack([best, np.clip(best.repeat(20, axis=0) + steps, 0, 1)])
        values, plays = _plays(game, np.vstack([genes[np.argsort(-_plays(game, genes)[0])[:1]], first[:300]]))
        found = [(values[at], Play(*(own[at] for own in plays))) for at in np.flatnonzero(values > -np.inf)[:count]]
    if scenario.utility != FORMULAS[4][0] and (scenario.utility != "efficiency" or carriers == 1):  # it is concave
        return found
    return [(value, play) for value, play in found if deviations(WiderPayoffs(game), play).regret < 1e-9]
