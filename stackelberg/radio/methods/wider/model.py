"""A wider game as a bilevel Pyomo model. Only payoffs and limits are stated: `bilevel` derives the rest."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.radio.followers.wider.holding import silencing_prices
from stackelberg.radio.followers.wider.payoffs import SHARED, WiderPayoffs
from stackelberg.radio.methods.local.ipopt import KktModel, OutOfTime
from stackelberg.radio.methods.local.model import weighted
from stackelberg.radio.model.formulas.evaluation import evaluate, modelling
from stackelberg.radio.model.wider import Play

PYOMO = modelling(pyo)


def _table(variables: Any, shape: tuple[int, ...]) -> Any:
    table = np.empty(len(variables), dtype=object)
    for place, variable in enumerate(variables):
        table[place] = variable
    return table.reshape(shape)


class _Model:
    """Each variable is a multiple of its size at the start, as IPOPT does not converge in watts and raw prices."""

    def __init__(self, payoffs: WiderPayoffs, start: Play, deadline: Deadline) -> None:
        self.payoffs, self.game, self.start = payoffs, payoffs.game, start
        game, self.model = self.game, pyo.ConcreteModel("femtocell")
        self.floor_unit = game.floors(start.powers, start.macro)
        with np.errstate(divide="ignore"):
            allowed = (game.caps[:, None, None] / game.cap_gains).min(axis=0, initial=np.inf)
        usual = np.minimum(np.minimum(self.floor_unit, allowed), game.max_power[:, None] / payoffs.shape[1])
        self.power_unit = np.maximum(start.powers, 0.1 * usual)
        self.margins = np.abs(np.nan_to_num(payoffs.marginals(self.power_unit, self.floor_unit)))
        self.model.rules = pyo.ConstraintList()
        self._add_leader()
        self.model.cell = pyo.Block(range(payoffs.shape[0]))
        self.model.floor = pyo.Var(range(self.floor_unit.size), initialize=1.0)
        self.floors, terms = _table(list(self.model.floor.values()), payoffs.shape), []
        for k, cell in self.model.cell.items():
            if deadline.passed():
                raise OutOfTime
            terms.append(self._add_follower(k, cell))
        powers = [power for cell in self.model.cell.values() for power in cell.power.values()]
        self.powers = _table(powers, payoffs.shape)
        self._add_objective(terms, [self._add_carrier(n) for n in range(payoffs.shape[1])])

    def _add_leader(self) -> None:
        game, model, start, axes = self.game, self.model, self.start, SHARED[self.game.pricing]
        worth = np.divide(self.margins, game.charged, out=np.zeros_like(self.margins), where=game.charged > 0)
        top = self.payoffs.top_price
        ceilings = silencing_prices(self.payoffs).max(axis=axes, keepdims=True) if top == np.inf else top
        opening = np.minimum(start.prices.max(axis=axes, keepdims=True), ceilings)
        if not axes:  # a price that silences a link says nothing of its size
            opening = np.where(start.powers > 0, opening, np.minimum(opening, 2 * worth))
        units = np.maximum(opening, np.minimum(1e-2 * np.median(worth, axis=axes, keepdims=True), ceilings))
        units[units == 0] = 1
        model.price = pyo.Var(range(units.size))
        for price, most, value in zip(
            model.price.values(), (ceilings / units).flat, (opening / units).flat, strict=True
        ):
            price.bounds, price.value, price.fixed = (0, float(most)), float(value), not most
        self.price_unit = np.broadcast_to(units, self.payoffs.shape)
        self.prices = np.broadcast_to(_table(list(model.price.values()), units.shape), self.payoffs.shape)
        most = game.max_macro_power
        self.macro_unit = np.maximum(start.macro, 1e-3 * most / len(start.macro) if most else 1e-300)
        model.macro = pyo.Var(range(len(start.macro)), bounds=(0, None))
        for power, value in zip(model.macro.values(), (start.macro / self.macro_unit).tolist(), strict=True):
            power.value, power.fixed = value, not most
        self.macro = _table(list(model.macro.values()), start.macro.shape)
        if most:
            model.macro_budget = pyo.Constraint(expr=weighted(self.macro_unit / most, self.macro) <= 1)

    def _add_follower(self, k: int, cell: Any) -> Any:
        """Returns its term of the leader's objective."""
        game, payoffs, units, carriers = self.game, self.payoffs, self.power_unit[k], range(self.payoffs.shape[1])
        budget, least, ratio = float(game.max_power[k]), float(game.min_power[k]), float(game.own_min_sinr[k])
        cell.power, cell.limits = pyo.Var(carriers), pyo.ConstraintList()
        for n, unit in enumerate(units.tolist()):
            cell.power[n].bounds = (
                least / unit if least or not ratio else None,
                None if len(units) > 1 else budget / unit,
            )
            cell.power[n].value = min(max(float(self.start.powers[k, n]) / unit, 1e-2, least / unit), budget / unit)
            if ratio:
                cell.limits.add(cell.power[n] >= ratio * float(self.floor_unit[k, n]) / unit * self.floors[k, n])
        size = float(units.sum())
        total = weighted(units / size, list(cell.power.values()))
        if payoffs.coupled:  # as a variable, the total keeps the Hessian sparse
            cell.total = pyo.Var(initialize=pyo.value(total), bounds=(None, budget / size))
            cell.limits.add(cell.total == total)
            total = cell.total
        elif len(units) > 1:
            cell.limits.add(total <= budget / size)
        gains, terms = [], []
        for n in carriers:
            power, floor = float(units[n]) * cell.power[n], float(self.floor_unit[k, n]) * self.floors[k, n]
            link = {"power": power, "total_power": size * total, "gain": float(game.direct[k, n])}
            link["sinr"] = float(units[n] / self.floor_unit[k, n]) * cell.power[n] / self.floors[k, n]
            link["interference"] = link["gain"] * floor
            link["price"] = float(self.price_unit[k, n]) * self.prices[k, n]
            paid = float(self.price_unit[k, n] * game.charged[k, n] * units[n])
            link |= {name: float(values[k, n]) for name, values in payoffs.constants.items()}
            link["payment"] = paid * self.prices[k, n] * cell.power[n]
            link["utility"] = evaluate(payoffs.formulas.utility_tree, link, PYOMO)
            gains.append(link["utility"] - link["payment"])
            terms.append(evaluate(payoffs.formulas.objective_tree, link, PYOMO))
        with np.errstate(all="ignore"):
            choice = payoffs.choice(0.0, self.floor_unit).pick([k])
            change = np.abs(choice.terms(units[None]) - choice.terms(units[None] / 4)) + self.margins[k] * units
            silent, sent = choice.terms(0 * units[None])[0], choice.terms(units[None])[0]
            is_s_shaped = sent - silent > 1.01 * units * choice.slopes(0 * units[None], 0 * units[None, :1])[0][0]
        size = float(change.mean()) or 1.0
        cell.payoff = pyo.Objective(expr=sum(gains) / size, sense=pyo.maximize)
        # The KKT conditions do not see that silence may pay better.
        for n in np.flatnonzero(is_s_shaped & (self.start.powers[k] > 0) & (not least and not ratio)).tolist():
            self.model.rules.add((gains[n] - float(silent[n])) / size >= 1e-10)
        return sum(terms)

    def _add_carrier(self, n: int) -> Any:
        """Its interference and the leader's rules on it. Returns the macro link's utility."""
        game, rules, powers, units = self.game, self.model.rules, self.powers[:, n], self.power_unit[:, n]
        sent = float(self.macro_unit[n]) * self.macro[n]
        for k, floor in enumerate(self.floors[:, n]):
            size = float(self.floor_unit[k, n] * game.direct[k, n])
            floor.setlb(float(game.noise[k]) / size / 2)
            outside = (float(game.noise[k]) + float(game.heard[k, n]) * sent) / size
            rules.add(floor - weighted(game.cross[n, :, k] * units / size, powers) == outside)
            if game.min_sinr[k]:
                rules.add(powers[k] >= float(game.min_sinr[k] * self.floor_unit[k, n] / units[k]) * floor)
        for gains, cap in zip(game.cap_gains[:, :, n], game.caps, strict=True):
            if gains.any():
                rules.add(weighted(gains * units / cap, powers) <= 1)
        size = game.macro_noise + float(game.leak[:, n] @ units)
        heard = game.macro_noise / size + weighted(game.leak[:, n] * units / size, powers)
        signal = float(game.signal[n]) / size * sent
        if game.macro_sinr and (game.max_macro_power or game.leak[:, n].any()):
            rules.add(heard <= signal / game.macro_sinr)
        return evaluate(self.payoffs.formulas.macro_tree, self.payoffs.macro_names(signal / heard, sent), PYOMO)

    def _add_objective(self, links: list[Any], macro: list[Any]) -> None:
        model, payoffs = self.model, self.payoffs
        prices, powers, floors = self.price_unit * bool(payoffs.top_price), self.power_unit, self.floor_unit
        terms = payoffs.link_objectives(prices, powers, floors)
        whole = [payoffs.objective(prices, share * powers, share * self.macro_unit) for share in (1, 0.25)]
        change = np.nan_to_num(np.abs(terms - payoffs.link_objectives(prices, powers / 4, floors))).mean()
        size = float(change or np.nan_to_num(abs(whole[0] - whole[1]))) or 1.0
        if self.game.combine == "min":
            model.worst = pyo.Var(initialize=float(np.nan_to_num(terms.sum(axis=1).min())) / size)
            for link in links:
                model.rules.add(model.worst <= link / size)
            links = [size * model.worst]
        model.objective = pyo.Objective(expr=(sum(links) + sum(macro)) / size, sense=pyo.maximize)

    def read(self, kkt: KktModel, point: Floats) -> Play:
        def values(table: Any) -> Floats:
            return np.maximum(kkt.values(point, table.ravel()).reshape(table.shape), 0)

        shares, macro, most = values(self.powers), values(self.macro), self.game.max_macro_power
        macro = np.where(macro > 1e-12, macro, 0) * self.macro_unit  # IPOPT only nears silence
        macro = macro * min(most / (macro.sum() or most), 1) if most else self.start.macro
        prices = np.minimum(values(self.prices) * self.price_unit, self.payoffs.top_price)
        return Play(prices, np.where(shares > 1e-7, shares, 0) * self.power_unit, macro)


def local_solve(payoffs: WiderPayoffs, start: Play, tolerance: float, deadline: Deadline) -> tuple[list[Play], int]:
    """IPOPT's points, the best first, and its iterations. There are none if time runs out before it can start."""
    try:
        built = _Model(payoffs, start, deadline)
        kkt = KktModel(built.model, built.model.cell, deadline)
    except OutOfTime:
        return [], 0
    points, iterations = kkt.solve(tolerance, deadline)
    return [built.read(kkt, point) for point in points if np.isfinite(point).all()], iterations
