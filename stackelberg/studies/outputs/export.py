"""Solved networks as arrays, for training and testing elsewhere. docs/guide/studies.md lists the arrays."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from stackelberg._version import __version__
from stackelberg.files.access import writing
from stackelberg.files.exports import EXPORT_FORMAT, WIDER_NUMBERS, WIDER_TEXTS
from stackelberg.radio.model.scenario import Scenario, wider_keys
from stackelberg.studies.journal import Journal
from stackelberg.studies.outputs.rows import VERIFIED, reconciled
from stackelberg.studies.plan import Plan

_ENTRIES_PER_FILE = 2**24


def _padded(rows: Sequence[Any] | None, cells: int, width: int) -> Any:
    table = np.full((cells, width), np.nan)
    for target, row in zip(table, rows or (), strict=False):
        target[: len(row)] = row
    return table


def _wider_arrays(played: list[tuple[Scenario, Any]]) -> dict[str, list[Any]]:
    """Of each scenario, with the macro power of its answer. Nothing, if no scenario has such keys."""
    scenarios = [scenario for scenario, _ in played]
    receivers = [scenario.network.protected for scenario in scenarios]
    most = max(map(len, receivers))
    if not most and not any(wider_keys(own) or own.price_per == "watt" or own.combine == "min" for own in scenarios):
        return {}
    *carriers, cells = shape = scenarios[0].network.gains[..., 1:, 0].shape
    columns = {key: [getattr(own, key) or np.nan for own in scenarios] for key in (*WIDER_TEXTS, *WIDER_NUMBERS)}
    columns["protected_count"] = list(map(len, receivers))
    columns["min_power"] = [_or_zeros(own.network.min_power, cells) for own in scenarios]
    columns["own_min_sinr"] = [_or_zeros(own.own_min_sinr, cells) for own in scenarios]
    if any(own.max_macro_power for own in scenarios):
        columns["chosen_macro_power"] = [np.full(carriers, macro, float) for _, macro in played]
    if most:
        full: Any = [[*own, *[("-", np.nan, np.nan)] * (most - len(own))] for own in receivers]
        columns["protected_names"] = [[name for name, _, _ in own] for own in full]
        columns["protected_gains"] = [[np.broadcast_to(gains, shape) for _, gains, _ in own] for own in full]
        columns["protected_caps"] = [[cap for _, _, cap in own] for own in full]
    return columns


def _or_zeros(limits: Any, cells: int) -> Any:
    return np.zeros(cells) if limits is None else limits


def _arrays(plan: Plan, journal: Journal, numbers: list[int]) -> dict[str, Any]:
    columns, discrete, parameters, played = defaultdict(list), [], [], []
    for number in numbers:
        scenario, truth = plan.scenario(number), journal.truth(plan.key(number))
        network = scenario.network
        played.append((scenario, truth.get("macro_power")))
        for name in ("gains", "bandwidth", "noise", "macro_power", "circuit_power", "max_power"):
            columns[name].append(getattr(network, name))
        for name in ("prices", "powers", "revenue", "upper_bound"):
            columns[name].append(np.nan if truth[name] is None else truth[name])  # a proof may end with no bound
        parameters.append(scenario.parameters or {})
        for name, entry in (
            ("objective", truth.get("objective", truth["revenue"])),
            ("utility_formula", scenario.utility),
            ("objective_formula", scenario.objective),
            ("macro_utility_formula", scenario.macro_utility or ""),
            ("interference_cap", scenario.interference_cap or np.nan),
            ("min_sinr", _or_zeros(scenario.min_sinr, network.cells)),
            ("labels", network.labels),
            ("network", number),
            ("seed", plan.seed(number)),
            ("proved", truth["status"] == "optimal"),
            ("uniform", scenario.pricing == "uniform"),
            ("macro_sinr_target", scenario.macro_sinr or np.nan),
        ):
            columns[name].append(entry)
        discrete.append((scenario.power_levels, truth["strategies"]))
    for name in dict.fromkeys(name for own in parameters for name in own):
        columns[f"parameter_{name}"] = [np.broadcast_to(own.get(name, np.nan), network.cells) for own in parameters]
    if set(columns["labels"]) == {tuple(map(str, range(network.cells + 1)))}:
        del columns["labels"]
    if width := max(len(own) for levels, _ in discrete for own in levels or [()]):
        for name, tables in zip(("power_levels", "strategies"), zip(*discrete, strict=True), strict=True):
            columns[name] = [_padded(table, network.cells, width) for table in tables]
    wider = _wider_arrays(played)
    arrays = {name: np.array(column) for name, column in (columns | wider).items()}
    return {"format": EXPORT_FORMAT if wider else 1, "version": __version__} | arrays


def solved_networks(plan: Plan, journal: Journal, methods: list[int]) -> dict[tuple[int, ...], list[int]]:
    """The numbers of the networks that have an answer, for each shape of prices. `methods` has the reference first."""
    by_shape = defaultdict(list)
    for number in range(len(plan)):
        if reconciled(journal.rows(plan.key(number), methods))[0]["status"] in VERIFIED:
            by_shape[plan.shapes[number // len(plan.seeds)]].append(number)
    return dict(by_shape)


def export_truth(plan: Plan, journal: Journal, methods: list[int], out: Path, kinds: Sequence[str]) -> None:
    """One file for each number of cells and carriers, in parts where it would be large, of the solved networks."""
    for (cells, *carriers), numbers in solved_networks(plan, journal, methods).items():
        stem = f"ground-truth-K{cells}" + "".join(f"-N{count}" for count in carriers)
        size = max(1, min(_ENTRIES_PER_FILE // ((cells + 1) ** 2 * math.prod(carriers)), 100_000))
        for first in range(0, len(numbers), size):
            arrays = _arrays(plan, journal, numbers[first : first + size])
            part = f"-part{first // size + 1}" if len(numbers) > size else ""
            for kind in kinds:
                with writing(out / f"{stem}{part}.{kind}", plan.inputs) as scratch:
                    if kind == "npz":
                        np.savez_compressed(scratch, **arrays)
                    else:
                        savemat(scratch, arrays, do_compression=True, oned_as="column")
