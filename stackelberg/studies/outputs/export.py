"""Solved networks as arrays, for training and testing elsewhere. docs/guide/studies.md lists the arrays."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from stackelberg._version import __version__
from stackelberg.files.access import writing
from stackelberg.files.exports import EXPORT_FORMAT
from stackelberg.studies.journal import Journal
from stackelberg.studies.outputs.rows import VERIFIED, reconciled
from stackelberg.studies.plan import Plan

_ENTRIES_PER_FILE = 2**24


def _padded(rows: Sequence[Any] | None, cells: int, width: int) -> Any:
    table = np.full((cells, width), np.nan)
    for target, row in zip(table, rows or (), strict=False):
        target[: len(row)] = row
    return table


def _arrays(plan: Plan, journal: Journal, numbers: list[int]) -> dict[str, Any]:
    columns, discrete, parameters = defaultdict(list), [], []
    for number in numbers:
        scenario, truth = plan.scenario(number), journal.truth(plan.key(number))
        network = scenario.network
        for name in ("gains", "bandwidth", "noise", "macro_power", "circuit_power", "max_power"):
            columns[name].append(getattr(network, name))
        for name in ("prices", "powers", "revenue", "upper_bound"):
            columns[name].append(truth[name])
        parameters.append(scenario.parameters or {})
        for name, entry in (
            ("objective", truth.get("objective", truth["revenue"])),
            ("utility_formula", scenario.utility),
            ("objective_formula", scenario.objective),
            ("macro_utility_formula", scenario.macro_utility or ""),
            ("interference_cap", scenario.interference_cap or np.nan),
            ("min_sinr", np.zeros(network.cells) if scenario.min_sinr is None else scenario.min_sinr),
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
    return {"format": EXPORT_FORMAT, "version": __version__} | {name: np.array(c) for name, c in columns.items()}


def solved_networks(plan: Plan, journal: Journal, methods: list[int]) -> dict[int, list[int]]:
    """The numbers of the networks that have an answer, for each number of cells. `methods` has the reference first."""
    by_cells = defaultdict(list)
    for number in range(len(plan)):
        reference = reconciled(journal.rows(plan.key(number), methods))[0]
        if reference["status"] in VERIFIED:
            by_cells[reference["cells"]].append(number)
    return dict(by_cells)


def export_truth(plan: Plan, journal: Journal, methods: list[int], out: Path, kinds: Sequence[str]) -> None:
    """One file for each number of cells, in parts where it would be large. Networks with no answer are left out."""
    for cells, numbers in solved_networks(plan, journal, methods).items():
        size = max(1, min(_ENTRIES_PER_FILE // (cells + 1) ** 2, 100_000))
        for first in range(0, len(numbers), size):
            arrays = _arrays(plan, journal, numbers[first : first + size])
            part = f"-part{first // size + 1}" if len(numbers) > size else ""
            for kind in kinds:
                with writing(out / f"ground-truth-K{cells}{part}.{kind}", plan.inputs) as scratch:
                    if kind == "npz":
                        np.savez_compressed(scratch, **arrays)
                    else:
                        savemat(scratch, arrays, do_compression=True, oned_as="column")
