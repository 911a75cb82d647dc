"""The report on one network: the comparison, a map of cells and interference, and the revenue curve."""

from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from stackelberg.base.types import Floats
from stackelberg.files.access import write_text
from stackelberg.radio.model.leader_prices import price_grid
from stackelberg.radio.model.network import Network, carrier_networks, couplings
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.result import Result, carriers_of, objective_of, unit_of
from stackelberg.radio.model.scenario import Scenario, origin_of
from stackelberg.reports.drawing import accuracy_against_cost, add_legend, literal, marker_size, new_figure, rendered
from stackelberg.reports.looks import COLOURS, Look, method_looks
from stackelberg.reports.markup import Section, html_page
from stackelberg.reports.power_map import power_map
from stackelberg.reports.result_tables import (
    carrier_tables,
    comparison_remarks,
    comparison_table,
    link_table,
    pricing_words,
    with_unit,
)
from stackelberg.reports.scenario_table import scenario_settings, settings_table
from stackelberg.solving.kinds import Posed


def _interference_graph(network: Network) -> nx.DiGraph:
    """The strongest edges, weighted by what a link at its circuit power adds to another's noise, as a share of it."""
    games = map(couplings, carrier_networks(network))
    strength: Any = sum(game.coupling / game.base[:, None] for game in games)
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(strength)))
    for flat in np.argsort(strength, axis=None)[::-1][: 3 * len(strength)]:
        victim, source = divmod(int(flat), len(strength))
        if strength[victim, source] > 0:
            graph.add_edge(source, victim, weight=float(strength[victim, source]))
    return graph


def network_map(scenario: Scenario, powers: Floats | None = None) -> Figure:
    cells = scenario.network.cells
    figure, (panel,) = new_figure(height=6.0)
    graph, drop = _interference_graph(scenario.network), origin_of(scenario).drop
    legend: dict[str, Look] = {}
    if drop is None:
        places = nx.spring_layout(graph.to_undirected(), seed=0, weight=None)
        users = stations = np.array([places[link] for link in range(cells)])
        panel.set_axis_off()
    else:
        users, stations = drop.transmitters[1:], drop.receivers[1:]
        panel.set(xlabel="East of the macro base station (m)", ylabel="North of the macro base station (m)")
        panel.add_collection(LineCollection(list(zip(users, stations, strict=True)), colors="#444444", linewidths=0.7))
        panel.plot(*users.T, ".", color="#444444")
        legend["user, and its link"] = {"color": "#444444", "marker": ".", "linewidth": 0.7}
        for name, place, marker in ("macro station", drop.receivers[0], "^"), ("macro user", drop.transmitters[0], "*"):
            legend[name] = {"color": "black", "marker": marker, "markersize": marker_size(10), "linestyle": ""}
            panel.plot(*place, **legend[name])
    if graph.edges:
        weights = np.array([weight for _, _, weight in graph.edges.data("weight")])
        widths = np.clip(3 + 0.7 * np.log10(weights / weights.max()), 0.3, 3)
        ends = [(users[source], stations[victim]) for source, victim in graph.edges]
        panel.add_collection(LineCollection(ends, linewidths=widths, colors=COLOURS[3], alpha=0.7, zorder=1))
        legend["interference"] = {"color": COLOURS[3], "linewidth": 2}
    groups = {"femtocell": np.ones(cells, dtype=bool)}
    if powers is not None:
        active = powers.reshape(cells, -1).sum(axis=1) > 0
        groups = {"active cell": active, "silenced cell": ~active}
    for (name, chosen), marker, colour in zip(groups.items(), "oX", COLOURS, strict=False):
        legend[name] = {"marker": marker, "color": colour, "linestyle": "", "markersize": marker_size(7)}
        panel.plot(*stations[chosen].T, **legend[name])
    if cells <= 40:
        for label, place in zip(scenario.network.labels[1:], stations, strict=True):
            panel.annotate(literal(label), place, xytext=(5, 5), textcoords="offset points")
    panel.margins(0.1)
    panel.set_aspect("equal", "datalim")
    add_legend(figure, legend)
    return figure


def _objective_curves(problem: Problem, prices: Floats, truth: Result) -> Figure:
    (name, unit), best = objective_of(truth), truth.objective or 0.0
    figure, (scaled, uniform) = new_figure(2, 3.8)
    curve_look: Look = {"color": COLOURS[0]}
    best_look: Look = {"color": COLOURS[1], "linestyle": "--"}
    factors = np.geomspace(1e-2, 1e2, 161)
    grid = price_grid(problem.scaled, 30)
    for panel, places, trials in ((scaled, factors, factors[:, None] * prices), (uniform, grid, grid)):
        curve = np.array([problem.earnings(trial) for trial in trials])
        panel.plot(places, np.where(np.isfinite(curve), curve, np.nan), **curve_look)
        panel.axhline(best, **best_look)
        panel.set(xscale="log", ylabel=with_unit(name.capitalize(), unit))
        if name == "revenue":
            panel.set_ylim(0, 1.08 * best)
    scaled.set_xlabel("Factor on all of exact's prices")
    uniform.set_xlabel(f"One price for all ({f'{unit_of(truth)} per W'.lstrip()})")
    add_legend(figure, {"where best responses settle": curve_look, "exact": best_look})
    return figure


def shares_against_time(results: list[Result]) -> Figure:
    names = [result.method for result in results]
    shares = ([r.ok * (share or 0.0) for share in (r.revenue_share_low, r.revenue_share)] for r in results)
    seconds, (low, high) = np.array([result.seconds for result in results]), np.array(list(shares)).T
    return accuracy_against_cost(dict(zip(names, method_looks(names), strict=True)), seconds, low, high)


def write_network_report(problem: Posed, results: list[Result], path: Path) -> None:
    truth, (lead, *remarks) = results[0], comparison_remarks(results)
    sections = [Section("Methods", " ".join(remarks), table=comparison_table(results))]
    if truth.ok and truth.prices is not None and truth.powers is not None:
        caption = "Lines show the strongest interference between femtocells; thicker is stronger."
        if origin_of(problem.scenario).drop is None:
            caption = f"Positions are not known, so coupled cells are drawn together. {caption}"
        if truth.revenue_share is not None:
            text = "A method with no valid answer has a share of zero."
            sections.append(Section("Accuracy against cost", text, rendered(shares_against_time(results))))
        sections.append(Section("Map", caption, rendered(network_map(problem.scenario, truth.powers))))
        if carriers_of(truth):
            sections.append(Section("Powers", "At exact's prices.", rendered(power_map(truth))))
        if truth.revenue and isinstance(problem, Problem):
            name, text = objective_of(truth)[0].capitalize(), "A curve has a gap where a constraint is broken."
            sections.append(Section(f"{name} curve", text, rendered(_objective_curves(problem, truth.prices, truth))))
        sections.append(Section("Links", "At exact's prices.", table=link_table(truth)))
        sections += [Section(title, "", table=table) for title, table in carrier_tables(truth).items()]
    sections.append(Section("Scenario", "", table=settings_table(scenario_settings(problem.scenario))))
    carriers = f" on {problem.network.carriers} carriers" if problem.network.carriers else ""
    title = f"{problem.network.cells} femtocells{carriers}, {pricing_words(problem.scenario.pricing)}"
    write_text(path, html_page(title, lead, sections), origin_of(problem.scenario).sources)
