"""How far followers over carriers are from their best responses."""

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.followers.continuous.check import Deviations
from stackelberg.radio.followers.wider.choice import Choice
from stackelberg.radio.followers.wider.payoffs import WiderPayoffs
from stackelberg.radio.followers.wider.regret import formula_gains, logarithmic_gains
from stackelberg.radio.followers.wider.spreading import summed
from stackelberg.radio.model.formulas.payoffs import UTILITIES
from stackelberg.radio.model.wider import Play

_NEGLIGIBLE = 1e-10  # of a link's scale: a hundredth of the tolerance on regret
_ROUNDING = 1e-10  # a power this near a limit is at it, as the limit moves with the others' powers


def _scales(choice: Choice, powers: Floats) -> Floats:
    """The most that plain choices raise a link's utility above silence; or lower it, if none raises it.

    Where silence is worth minus infinity, what the link's powers are worth at the margin stands in.
    """
    count, room = powers.shape[1], np.maximum(choice.budget - summed(choice.least), 0)
    rays = [np.full(count, 1 / count), choice.floors == choice.floors.min(axis=1, keepdims=True), powers]
    shares = np.geomspace(1e-12, 1, 49)[:, None, None]
    trials = (choice.least + shares * room * ray / np.maximum(summed(ray), 1e-300) for ray in rays)
    changes = np.vstack([choice.terms(own).sum(axis=-1) for own in (powers, *trials)])
    changes -= choice.terms(0 * powers).sum(axis=-1)
    sizes = np.where(changes.max(axis=0) > 0, changes.max(axis=0), -changes.min(axis=0))
    at_the_margin = np.abs(choice.slopes(powers, summed(powers))[0] * powers).sum(axis=-1)
    return np.maximum(np.where(np.isfinite(sizes), sizes, at_the_margin), 1e-100)


def _first_order(choice: Choice, powers: Floats, scales: Floats) -> tuple[float, float]:
    """The KKT residual and the misstated revenue. A budget's multiplier is fitted, or zero if that fits better."""
    totals, budget = summed(powers), choice.budget
    step = 1e-6 * powers
    (own, shared), (in_power, mixed, in_total) = choice.slopes(powers, totals), choice.bends(powers, totals)
    # At a kink, any slope between those of its two sides will do.
    sides = np.array([sum(choice.slopes(powers + side * step, totals + side * step)) for side in (-1e-4, 1e-4)])
    kinked = sides[0] - sides[1] > 1e-6 * (np.abs(own) + np.abs(shared))
    lowest, highest = (np.where(kinked, side, own + shared) - choice.costs for side in sides[::-1])
    stride, above = powers + np.minimum(choice.floors, budget), powers - choice.least
    curvature = np.where(kinked, 0, np.abs(in_power + 2 * mixed + in_total))
    # Where the terms of the slope cancel, their size shows in the curvature.
    size = np.abs(own) + np.abs(shared) + choice.costs + np.where(powers > 0, curvature * powers, scales / stride)
    slack, weights = np.maximum(budget - totals, 0), above / size * ~kinked
    fitted = np.where(
        summed(weights) > 0, summed(weights * lowest) / summed(weights), lowest.max(axis=1, keepdims=True)
    )
    tolls = np.stack([0 * budget, np.fmax(fitted, 0)])
    pull = np.maximum(lowest - tolls, 0) + np.minimum(highest - tolls, 0)
    unbalanced = np.where(np.isinf(pull), 1, np.abs(pull) / (size + 1e-300))  # a slope may be infinite at silence
    residuals = np.minimum(unbalanced, np.where(pull > 0, np.inf, above / stride)).max(axis=-1)
    residuals = np.maximum(residuals, np.where(tolls > 0, slack / budget, 0)[..., 0])
    shifts = np.maximum(np.abs(pull) - 2e-14 * size, 0) / (curvature + 1e-9 * size / stride)
    shifts = np.fmin(shifts, np.where(pull > 0, slack + summed(above), above))
    misstated = (choice.costs * (shifts + (tolls > 0) * slack * powers / (totals + 1e-300))).sum(axis=-1)
    chosen = np.nan_to_num(residuals, nan=np.inf).argmin(axis=0), np.arange(len(powers))
    revenue = (choice.costs * powers).sum()
    return residuals[chosen].max(), misstated[chosen].sum() / revenue if revenue else 0.0


def outside_limits(payoffs: WiderPayoffs, powers: Floats, macro: Floats, share: float = _ROUNDING) -> str | None:
    """Which follower cannot have chosen its powers, even but for this share of a limit, if any."""
    game = payoffs.game
    least, labels = payoffs.least(game.floors(powers, macro)), game.scenario.network.labels[1:]
    for k, n in np.argwhere(~(powers >= least * (1 - share))):
        return (
            f"link {labels[k]} has {powers[k, n]:.6g} W{payoffs.on_carrier(n)}, below its limit of {least[k, n]:.6g} W"
        )
    for k in np.flatnonzero(powers.sum(axis=1) > game.max_power * (1 + share)):
        return f"link {labels[k]} has {powers[k].sum():.6g} W, above its max_power of {game.max_power[k]:g} W"
    return None


def deviations(payoffs: WiderPayoffs, play: Play) -> Deviations:
    prices, powers, macro = play
    if outside_limits(payoffs, powers, macro):
        return Deviations(1e100, 1.0, 0.0, 0.0)
    choice, utility = payoffs.choice(prices, payoffs.game.floors(powers, macro)), payoffs.game.scenario.utility
    least = np.where(powers <= choice.least * (1 + _ROUNDING / 10), powers, choice.least)
    choice = choice._replace(least=least, budget=np.maximum(choice.budget, summed(powers)))
    gains = np.empty(len(powers))
    with np.errstate(all="ignore"):
        scales = _scales(choice, powers)
        negligible = _NEGLIGIBLE * scales + 4e-16 * np.abs(choice.terms(powers)).sum(axis=1)
        for block in choice.blocks():
            given = choice.pick(block), powers[block], negligible[block]
            gains[block] = (
                logarithmic_gains(*given, utility != "rate") if utility in UTILITIES else formula_gains(*given)
            )
        found = (gains / scales).max(), *_first_order(choice, powers, scales[:, None])
    regret, residual, misstated = np.nan_to_num(found, nan=1e100, posinf=1e100).tolist()
    return Deviations(regret, residual, misstated, 0.0)
