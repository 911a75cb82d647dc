"""Random games with formulas, and brute force for them. The references use no code of the package."""

import itertools

import numpy as np
from scipy.special import erfc

import stackelberg as sb
from tests.support import floors

NAMED = {
    "efficiency": "bandwidth * log(1 + sinr) / (power + circuit_power)",
    "rate": "bandwidth * log(1 + sinr)",
    "revenue": "payment",
    "welfare": "utility",
}
FAINT = 1e-60  # this power stands for silence, where a formula may be undefined
GAMES = [
    ("rate", "revenue"),
    ("efficiency", "welfare"),
    ("(1 - exp(-sinr)) ** a / (power + b)", "revenue"),  # S-shaped
    ("a * log(1 + sinr) - b * power - 3", "utility - a * payment"),  # negative, and falls with the price
    ("sinr ** 2 / (a + sinr ** 2) + b * power ** 2", "payment - b * power"),  # two peaks
    ("a * sqrt(sinr)", "log(1 + payment) - b * payment"),  # no price silences it, and the best payment is inside
]


def random_formula(rng, names, depth):
    """Defined and smooth wherever its names are not negative."""
    if depth == 0:
        return str(rng.choice([*names, *names, "0.3", "2"]))
    form = rng.choice(
        [
            "({} + {})",
            "({} - {})",
            "({} * {})",
            "({} / (0.5 + {} ** 2))",
            "log(1 + {} ** 2)",
            "exp(-{} ** 2)",
            "(1 - exp(-{} ** 2)) ** 7",
            "sqrt(0.1 + {} ** 2)",
            "log2(2 + {} ** 2) ** 1.3",
        ]
    )
    return form.format(*(random_formula(rng, names, depth - 1) for _ in range(2)))


def random_scenario(seed, cells, utility, objective, **rules):
    """Strong or weak coupling; and by turns a cap, floors, a macro utility or a link that cannot be charged."""
    rng = np.random.default_rng(seed)
    gains = rng.exponential(size=(cells + 1, cells + 1)) * 10 ** rng.uniform(-2, -0.3)
    np.fill_diagonal(gains, rng.uniform(0.5, 2, cells + 1))
    extra = seed % 5
    gains[1, 0] *= extra != 4
    network = sb.Network(
        gains, bandwidth=2, noise=0.1, macro_power=0.3, circuit_power=0.4, max_power=rng.uniform(0.3, 3, cells)
    )
    if extra == 1:
        rules["interference_cap"] = gains[1:, 0] @ network.max_power * rng.uniform(0.05, 0.6)
    if extra == 2:
        rules["min_sinr"] = rng.uniform(0, 2.5, cells)
    if extra == 3:
        rules["macro_utility"] = "2 * log(1 + macro_sinr)"
    parameters = {"a": rng.uniform(2, 6, cells), "b": rng.uniform(0.1, 0.6)}
    return sb.Scenario(network, utility=utility, objective=objective, parameters=parameters, **rules)


def _evaluate(scenario, text, **names):
    network = scenario.network
    names |= {"min": np.minimum, "max": np.maximum, "erfc": erfc, "gain": network.gains.diagonal()[1:]}
    names |= {name: getattr(np, name) for name in ("log", "log2", "exp", "sqrt")} | (scenario.parameters or {})
    return eval(NAMED.get(text, text), names | {"bandwidth": network.bandwidth, "circuit_power": network.circuit_power})


def _own_names(scenario, powers, floor):
    sent, heard = np.where(powers == 0, FAINT, powers), floor * scenario.network.gains.diagonal()[1:]
    return {"power": sent, "total_power": sent, "sinr": sent / floor, "interference": heard}


def utility(scenario, powers, floor):
    return _evaluate(scenario, scenario.utility, **_own_names(scenario, powers, floor)) + 0 * powers / floor


def _combined(scenario, terms):
    return terms.min(axis=-1) if scenario.combine == "min" else terms.sum(axis=-1)


def terms(scenario, powers, payments, prices=None):
    floor = floors(scenario.network, powers)
    own = _own_names(scenario, powers, floor) | {"utility": utility(scenario, powers, floor)}
    with np.errstate(invalid="ignore", divide="ignore"):
        return _evaluate(scenario, scenario.objective, **own, payment=payments, price=prices) + 0 * payments * powers


def macro_term(scenario, powers):
    network = scenario.network
    sinr = network.gains[0, 0] * network.macro_power / (network.noise[0] + powers @ network.gains[1:, 0])
    return _evaluate(scenario, scenario.macro_utility or "0", macro_sinr=sinr)


def charged(scenario):
    return np.ones(scenario.network.cells) if scenario.price_per == "watt" else scenario.network.gains[1:, 0]


def is_allowed(scenario, powers):
    network, least = scenario.network, 0 if scenario.min_sinr is None else scenario.min_sinr
    within = powers @ network.gains[1:, 0] <= (scenario.interference_cap or np.inf)
    for _, gains, cap in network.protected:
        within &= powers @ gains <= cap
    return within & (powers >= least * floors(network, powers)).all(axis=-1)


def _holding_costs(scenario, powers, rivals):
    """The range of costs per watt at which each power beats all the rivals, [rival, 1, link]."""
    floor = floors(scenario.network, powers)
    with np.errstate(all="ignore"):
        steps = (utility(scenario, powers, floor) - utility(scenario, rivals, floor)) / (powers - rivals)
    apart = np.abs(powers - rivals) > 1e-7 * powers
    low = steps.max(axis=0, where=apart & (rivals > powers), initial=0)
    return low, steps.min(axis=0, where=apart & (rivals < powers), initial=1e9)


def attainable(scenario, powers, points=60):
    """The best objective at which prices hold each profile of a stack, or -inf."""
    network, levels = scenario.network, scenario.power_levels
    leak, cap = charged(scenario), network.max_power
    rivals = np.linspace(0, cap, points) if levels is None else np.array(levels).T
    low, high = _holding_costs(scenario, powers, rivals[:, None])
    if levels is None:
        slope = utility(scenario, np.maximum(powers, FAINT) + 1e-100j, floors(network, powers)).imag / 1e-100
        low, high = (
            np.where(powers < cap, np.maximum(low, slope), low),
            np.where(powers > 0, np.minimum(high, slope), high),
        )
    held = np.where(leak > 0, low <= high, (low < 1e-6) & (high > -1e-6)).all(axis=1) & is_allowed(scenario, powers)
    low, high = (
        np.divide(ends, leak, out=np.full_like(ends, free), where=leak > 0) for ends, free in ((low, 0), (high, 1e9))
    )
    if scenario.pricing == "uniform":
        low, high = low.max(axis=1, keepdims=True), high.min(axis=1, keepdims=True)
        held &= (low <= high)[:, 0]
    prices = np.linspace(low, high, 21)
    values = terms(scenario, powers, prices * leak * powers, prices)
    is_uniform = scenario.pricing == "uniform"
    best = _combined(scenario, values).max(axis=0) if is_uniform else _combined(scenario, values.max(axis=0))
    return np.where(held, best + macro_term(scenario, powers), -np.inf)


def replies(scenario, prices, powers):
    """Global best responses, by a grid that zooms in, for a stack of prices and profiles."""
    network = scenario.network
    floor, low, high = floors(network, powers), 0 * powers, network.max_power + 0 * powers
    for points in (200, *[12] * 9):
        grid = np.linspace(low, high, points)
        at = (utility(scenario, grid, floor) - prices * charged(scenario) * grid).argmax(axis=0)[None]
        best, low, high = (np.take_along_axis(grid, np.clip(at + step, 0, points - 1), 0)[0] for step in (0, -1, 1))
    return best


def _by_prices(scenario):
    """Where best responses settle under a sweep of one price."""
    network = scenario.network
    prices = np.append(0, np.geomspace(1e-2, 1e4, 90))[:, None] * np.ones(network.cells)
    powers, moving = 0 * prices, np.full(len(prices), True)
    for _ in range(25):
        before = powers.copy()
        powers[moving] = replies(scenario, prices[moving], powers[moving])
        moving = (powers != before).any(axis=1)
    values = _combined(scenario, terms(scenario, powers, prices * charged(scenario) * powers, prices))
    values += macro_term(scenario, powers)
    return values[(np.abs(powers - before) < 1e-7).all(axis=1) & is_allowed(scenario, powers)].max(initial=-np.inf)


def brute_force(scenario):
    """An objective that prices attain, to about 1e-6; with power levels, the best of all pure equilibria."""
    network = scenario.network
    if scenario.power_levels is not None:
        return attainable(scenario, np.array(list(itertools.product(*scenario.power_levels)))).max()
    if scenario.pricing == "uniform":
        return _by_prices(scenario)
    best, cap = -np.inf, network.max_power
    axes = np.linspace(0, 1, 13 if network.cells > 2 else 40)[:, None] ** 2 * cap
    for zoom in range(5):
        grid = np.stack(np.meshgrid(*axes.T), axis=-1).reshape(-1, network.cells)
        if network.gains[1, 0] == 0:
            grid[:, 0] = replies(scenario, 0, grid)[:, 0]
        finalists = grid[np.argsort(-attainable(scenario, grid))[:20]]
        best = max(best, attainable(scenario, finalists, 5000).max())
        axes = np.clip(finalists[0] + np.linspace(-1, 1, 7)[:, None] * cap / 8 / 3**zoom, 0, cap)
    return best
