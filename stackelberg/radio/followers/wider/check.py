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
_FLAT = 1e-6  # of a utility: at a smaller scale, its rounding would count as regret


def _scales(choice: Choice, powers: Floats) -> Floats:
    """The most that plain choices raise a link's utility above silence; or lower it, if none raises it.

    A lower limit lets the utility plunge, or be undefined, towards silence. Then powers near its own are the base.
    """
    count, room = powers.shape[1], np.maximum(choice.budget - summed(choice.least), 0)
    rays = [np.full(count, 1 / count), choice.floors == choice.floors.min(axis=1, keepdims=True), powers]
    shares = np.geomspace(1e-12, 1, 49)[:, None, None]
    trials = (choice.least + shares * room * ray / np.maximum(summed(ray), 1e-300) for ray in rays)
    values = np.vstack([choice.terms(own).sum(axis=-1) for own in (powers, *trials)])
    changes = values - choice.terms(0 * powers).sum(axis=-1)
    scales = np.where(changes.max(axis=0) > 0, changes.max(axis=0), -changes.min(axis=0))
    near = np.abs(values.max(axis=0) - choice.terms(np.maximum(powers / 4, choice.least)).sum(axis=-1))
    near += np.abs(choice.slopes(powers, summed(powers))[0] * powers).sum(axis=-1) + _FLAT * np.abs(values[0])
    return np.maximum(np.where(choice.least.any(axis=1), np.fmin(scales, near), scales), 1e-100)


def _negligible(choice: Choice, powers: Floats, scales: Floats) -> Floats:
    return np.asarray(_NEGLIGIBLE * scales + 4e-16 * np.abs(choice.terms(powers)).sum(axis=1))


def _first_order(choice: Choice, powers: Floats, scales: Floats) -> tuple[float, float]:
    """The KKT residual and the misstated revenue. A budget's multiplier is fitted, or zero if that fits better."""
    totals, budget = summed(powers), choice.budget
    (own, shared), (in_power, mixed, in_total) = choice.slopes(powers, totals), choice.bends(powers, totals)
    net, curvature = own + shared - choice.costs, np.abs(in_power + 2 * mixed + in_total)
    stride, above = powers + np.minimum(choice.floors, budget), powers - choice.least
    # Where the terms of the slope cancel, their size shows in the curvature.
    size = np.abs(own) + np.abs(shared) + choice.costs + np.where(powers > 0, curvature * powers, scales / stride)
    slack, weights = np.maximum(budget - totals, 0), above / (size + 1e-300)
    fitted = np.where(summed(weights) > 0, summed(weights * net) / summed(weights), net.max(axis=1, keepdims=True))
    tolls = np.stack([0 * budget, np.fmax(fitted, 0)])
    pull = net - tolls
    unbalanced = np.abs(pull) / (size + 1e-300)
    residuals = np.minimum(unbalanced, np.where(pull > 0, np.inf, above / stride)).max(axis=-1)
    residuals = np.maximum(residuals, np.where(tolls > 0, slack / budget, 0)[..., 0])
    shifts = np.maximum(np.abs(pull) - 2e-14 * size, 0) / (curvature + 1e-9 * size / stride)
    shifts = np.fmin(shifts, np.where(pull > 0, slack + summed(above), above))
    misstated = (choice.costs * (shifts + (tolls > 0) * slack * powers / (totals + 1e-300))).sum(axis=-1)
    chosen = np.nan_to_num(residuals, nan=np.inf).argmin(axis=0), np.arange(len(powers))
    revenue = (choice.costs * powers).sum()
    return residuals[chosen].max(), misstated[chosen].sum() / revenue if revenue else 0.0


def better_responses(choice: Choice, powers: Floats) -> Floats:
    """For a formula: these powers, but for the links to which the bound on regret shows better ones."""
    with np.errstate(all="ignore"):
        negligible = _negligible(choice, powers, _scales(choice, powers))
        return np.vstack([formula_gains(choice.pick(own), powers[own], negligible[own])[1] for own in choice.blocks()])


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
        for block in choice.blocks():
            own = choice.pick(block), powers[block]
            if utility in UTILITIES:
                gains[block] = logarithmic_gains(*own, _negligible(*own, scales[block]), utility == "efficiency")
            else:
                gains[block] = formula_gains(*own, _negligible(*own, scales[block]))[0]
        found = (gains / scales).max(), *_first_order(choice, powers, scales[:, None])
    regret, residual, misstated = np.nan_to_num(found, nan=1e100, posinf=1e100).tolist()
    return Deviations(regret, residual, misstated, 0.0)
