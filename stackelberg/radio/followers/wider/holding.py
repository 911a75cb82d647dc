"""The leader's best prices among those at which given powers meet the followers' first-order conditions.

Above its lower limit, a link's marginal utility is its cost plus the multiplier of its budget; at the limit it is no
more. So the least multipliers give the highest prices, and the greatest the lowest.
"""

import numpy as np

from stackelberg.base.clock import overtime, paused
from stackelberg.base.types import Bools, Floats
from stackelberg.radio.followers.wider.payoffs import SHARED, WiderPayoffs
from stackelberg.radio.followers.wider.responses import Responses
from stackelberg.radio.followers.wider.spreading import SHARES, summed
from stackelberg.radio.model.contract import Infeasible
from stackelberg.radio.model.formulas.payoffs import OBJECTIVES
from stackelberg.radio.model.wider import Play

_SLACK = 1e-5  # of a link's utility per watt, for powers in single precision


def silencing_prices(payoffs: WiderPayoffs) -> Floats:
    """For each link and carrier, 1% above what any power is worth per watt while nobody else sends."""
    game = payoffs.game
    quiet = game.floors(0 * game.direct, payoffs.usual_macro() * (game.max_macro_power is None))
    choice, grid = payoffs.choice(0.0, quiet), SHARES[1:, None, None] * game.max_power[:, None] + 0 * quiet
    with np.errstate(all="ignore"):
        at_silence = payoffs.marginals(0 * quiet, quiet)
        chords = (choice.terms(grid, grid) - choice.terms(0 * grid, grid)) / grid
        worth = np.fmax(np.fmax.reduce(chords), at_silence)
        worth = np.where(np.isfinite(worth), worth, at_silence)
        return np.nan_to_num(np.where(game.charged > 0, 1.01 * np.maximum(worth, 0) / game.charged, 0), posinf=1e100)


def snapped(payoffs: WiderPayoffs, powers: Floats, macro: Floats, share: float) -> Floats:
    """With what lies within this share of a lower limit or a budget moved onto it."""
    game, budget = payoffs.game, payoffs.game.max_power[:, None]
    least = payoffs.least(game.floors(powers, macro))
    held, full = powers <= least * (1 + share), summed(powers) >= budget * (1 - share)
    for _ in range(200):  # an SINR floor moves with the others' powers
        before, above = powers, np.where(held, 0, np.maximum(powers - least, 0))
        powers = least + above * np.where(full, np.maximum(budget - summed(least), 0) / (summed(above) + 1e-300), 1)
        least = payoffs.least(game.floors(powers, macro))
        if np.allclose(powers, before, rtol=1e-15, atol=0):
            break
    return powers


class _Conditions:
    def __init__(self, payoffs: WiderPayoffs, powers: Floats, macro: Floats) -> None:
        self.payoffs, self.game, self.floors = payoffs, payoffs.game, payoffs.game.floors(powers, macro)
        choice = payoffs.choice(0.0, self.floors)
        self.marginals = np.nan_to_num(payoffs.marginals(powers, self.floors), posinf=1e100)
        self.free: Bools = powers > choice.least * (1 + 1e-11)
        self.full: Bools = summed(powers) >= choice.budget * (1 - 1e-11)
        with np.errstate(all="ignore"):
            if not choice.coupled:  # where a utility is not concave, a leap from a lower limit may pay better
                leaps, now = SHARES[1:, None, None] * (choice.budget - summed(powers)), choice.terms(powers)
                chords = np.fmax.reduce((choice.terms(powers + leaps) - now - 1e-12 * np.abs(now)) / leaps)
                self.marginals = np.where(self.free | self.full, self.marginals, np.fmax(self.marginals, chords))
            per_watt = np.abs(summed(choice.terms(powers) - choice.terms(0 * powers))) / summed(powers)
            self.sizes = np.abs(self.marginals) + np.nan_to_num(per_watt, posinf=0)
            self.sizes = np.maximum(self.sizes, 1e-30 * self.sizes.max() or 1.0)
            # A utility that is not concave may need a multiplier, to hold a link against sending less.
            above, shares = powers - choice.least, np.linspace(0, 0.95, 20)[:, None, None]
            lost = choice._replace(costs=self.marginals * self.free).payoffs(powers - (1 - shares) * above)
            lost -= choice._replace(costs=self.marginals * self.free).payoffs(powers)
            needed = np.fmax.reduce(lost[..., None] / ((1 - shares) * summed(above)))
        self.least_tolls = np.where(self.full & (needed > 0), needed * (1 + 1e-6), 0)
        self.ceilings = payoffs.top_price + 0 * powers if payoffs.top_price < np.inf else silencing_prices(payoffs)

    def per_user(self) -> tuple[Floats, Floats]:
        charged, top = self.game.charged, self.payoffs.top_price
        beyond = (self.marginals - np.where(charged > 0, top, 0) * charged).max(axis=1, keepdims=True)
        low = np.maximum(beyond, self.least_tolls) * self.full
        high = np.fmax(self.marginals.min(axis=1, keepdims=True, where=self.free, initial=np.inf), low)
        high = np.where(self.full, np.minimum(high, np.maximum(self.marginals.max(axis=1, keepdims=True), low)), 0)
        dear, cheap = (
            np.maximum(self.marginals - toll, 0) / np.where(charged > 0, charged, np.inf) for toll in (low, high)
        )
        dear = np.where(self.free, dear, np.maximum(1.01 * dear, self.ceilings))
        return np.minimum(cheap, top), np.minimum(dear, top)

    def shared(self) -> tuple[Floats, Floats]:
        """By linear programs in the prices, the multipliers and the worst misfit, which is first made least."""
        with paused():
            from scipy import optimize, sparse

        (links, carriers), axes, charged = self.free.shape, SHARED[self.game.pricing], self.game.charged
        with np.errstate(all="ignore"):
            worth = np.where(self.free & (charged > 0), self.sizes / charged, np.inf).min(axis=axes, keepdims=True)
        ceilings = self.ceilings.max(axis=axes, keepdims=True)
        units = np.where(worth < np.inf, worth, np.where(ceilings > 0, ceilings, 1))
        toll_units = self.sizes.min(axis=1, keepdims=True)
        rows, count = np.arange(links * carriers), units.size
        columns = np.concatenate([rows % carriers % count, count + rows // carriers])
        weights = np.concatenate([(units * charged / self.sizes).ravel(), (toll_units / self.sizes).ravel()])
        paid = sparse.csr_array((np.minimum(weights, 1e12), (np.tile(rows, 2), columns)))
        wanted, free = (self.marginals / self.sizes).ravel(), np.flatnonzero(self.free)
        sides = sparse.hstack([sparse.vstack([-paid, paid[free]]), -np.ones((len(rows) + len(free), 1))])
        limits = np.append(-wanted, wanted[free])
        bounds = [(0, min(most, 1e15)) for most in (ceilings / units).ravel()]
        bounds += [
            (least, None if full else 0)
            for least, full in zip((self.least_tolls / toll_units).flat, self.full.flat, strict=True)
        ]

        def solved(on_prices: float, misfit: float | None) -> Floats:
            costs = np.concatenate([np.full(count, on_prices), np.zeros(links), [misfit is None]])
            found = optimize.linprog(costs, sides, limits, bounds=[*bounds, (0, misfit)])
            if found.x is None and misfit is not None:  # the least misfit is known only to the solver's tolerance
                found = optimize.linprog(costs, sides, limits, bounds=[*bounds, (0, misfit + 2e-7)])
            if found.x is None:
                raise Infeasible(f"no {self.game.pricing} prices were found that hold these powers")
            return np.asarray(found.x)

        misfit = solved(0, None)[-1] * (1 + 1e-6) + 1e-13
        cheap, dear = (np.clip(solved(sign, misfit)[:count] * units, 0, ceilings) + 0 * charged for sign in (1, -1))
        return cheap, dear

    def require_held(self, prices: Floats, powers: Floats) -> None:
        pull = self.marginals - prices * self.game.charged
        upper = (pull + _SLACK * self.sizes).min(axis=1, keepdims=True, where=self.free, initial=np.inf)
        lower = pull - _SLACK * self.sizes
        rules = f"at any {self.game.pricing} prices" if self.game.pricing != "none" else "with no prices"
        rules += " up to max_price" * (0 < self.payoffs.top_price < np.inf)
        for wish, links in (("less", upper < 0), ("more", lower > np.where(self.full, upper, 0))):
            for k, n in np.argwhere(links & (self.free & (pull < 0) if wish == "less" else True)):
                link, power = (
                    self.game.scenario.network.labels[k + 1],
                    f"{powers[k, n]:.6g} W{self.payoffs.on_carrier(n)}",
                )
                raise Infeasible(f"no prices hold these powers: link {link} would send {wish} than {power} {rules}")


def _best_between(payoffs: WiderPayoffs, cheap: Floats, dear: Floats, powers: Floats, floors: Floats) -> Floats:
    """By a grid that zooms in, for each link if it has prices of its own. Of equally good prices the highest count."""
    low, high, links = np.zeros(len(powers)), np.ones(len(powers)), np.arange(len(powers))
    for _ in range(9):
        grid = np.linspace(low, high, 17)
        trials = dear + grid[..., None] * (cheap - dear)
        values = np.nan_to_num(payoffs.link_objectives(trials, powers, floors).sum(axis=-1), nan=-np.inf)
        if SHARED[payoffs.game.pricing]:
            values = (np.min if payoffs.game.combine == "min" else np.sum)(values, axis=1, keepdims=True)
        at = values.argmax(axis=0)
        if not at.any() and payoffs.game.scenario.objective in OBJECTIVES:
            break
        low, high = grid[np.maximum(at - 1, 0), links], grid[np.minimum(at + 1, 16), links]
    return trials[at, links]


def holding_play(payoffs: WiderPayoffs, powers: Floats, macro: Floats) -> Play:
    """Raises Infeasible, with the reason, if no prices hold the powers.

    A power that no price of its own fixes cannot carry a rounding error, so the equilibrium beside it counts.
    """
    conditions = _Conditions(payoffs, powers, macro)
    cheap, dear = conditions.shared() if SHARED[payoffs.game.pricing] else conditions.per_user()
    prices = _best_between(payoffs, cheap, dear, powers, conditions.floors)
    conditions.require_held(prices, powers)
    responses = Responses(payoffs, prices, macro)
    if not responses.to(powers, nearby=True)[1]:
        exact = responses.beside(powers, overtime(0.5))
        if exact is not None and np.abs(exact - powers).max() <= 100 * _SLACK * powers.max():
            powers = exact
    return Play(prices, powers, macro)
