"""Answers made elsewhere, as N x K prices or powers, and the networks that their rows belong to."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stackelberg.base.errors import InputError
from stackelberg.base.types import Floats
from stackelberg.files.access import located
from stackelberg.files.answers import Block, read_answers
from stackelberg.radio.model.answer import Answer

ANSWER_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".csv", ".tsv", ".txt", ".xlsx")
_FEWEST_TO_JUDGE, _MOST_TO_JUDGE = 6, 1000


class AnswerFiles(NamedTuple):
    """`kind` is None where the files must say. `ordered` is the user's word that the rows are in the exported order."""

    paths: tuple[Path, ...]
    kind: str | None
    variable: str | None
    ordered: bool


class Networks(NamedTuple):
    """A study's networks: the numbers that were exported for each K, and a network's gains and optimum by number."""

    exported: dict[int, list[int]]
    gains: Callable[[int], Floats]
    truth: Callable[[int], dict[str, Any]]


def _numbers(block: Block, networks: Networks) -> list[int]:
    count, width = block.values.shape
    if block.networks is None:
        fitting = [numbers for cells, numbers in networks.exported.items() if width in (1, cells)]
        fitting = [numbers for numbers in fitting if len(numbers) == count]
        if len(fitting) != 1:
            shapes = ", ".join(f"{len(numbers):,} x {cells}" for cells, numbers in networks.exported.items())
            sizes = f"it is {count:,} x {width}, but the exported networks are {shapes}"
            raise InputError(f"{sizes}; add their `network` numbers")
        return fitting[0]
    cells = {number: size for size, numbers in networks.exported.items() for number in numbers}
    for number in block.networks:
        if number not in cells or width not in (1, cells[number]):
            raise InputError(f"the study has no solved network {number} of {width} cells; export the networks again")
    return block.networks


def _require_same_gains(block: Block, numbers: list[int], networks: Networks) -> None:
    for row, (number, gains) in enumerate(zip(numbers, () if block.gains is None else block.gains, strict=False), 1):
        own = networks.gains(number)
        if gains.shape == own.shape and not np.allclose(gains, own, rtol=1e-5, atol=1e-37):
            raise InputError(
                f"the gains of row {row} are not those of network {number}; are the rows in the wrong order?"
            )


def _ranked(values: Floats) -> Floats:
    """Each entry's rank among all, which no unit or common factor changes."""
    return np.searchsorted(np.sort(values, axis=None), values) / values.size


def _disorder(block: Block, numbers: list[int], networks: Networks) -> str | None:
    """Evidence that rows belong to other networks. A heuristic of any worth fits its own network better than chance."""
    chosen = np.unique(np.linspace(0, len(numbers) - 1, _MOST_TO_JUDGE).astype(int))
    optima = [networks.truth(numbers[row])[block.kind] for row in chosen]
    if len({len(optimum) for optimum in optima}) > 1:
        return None
    best = np.array(optima)
    given = np.broadcast_to(np.nan_to_num(block.values[chosen]), best.shape)
    for row in np.flatnonzero(~np.isclose(given, best, rtol=1e-2, atol=0).all(axis=1)):
        twins = np.flatnonzero(np.isclose(given[row], best, rtol=1e-5, atol=0).all(axis=1))
        if len(twins) and len(set(given[row][given[row] > 0])) > 1 and len(np.unique(best, axis=0)) == len(best):
            return f"row {chosen[row] + 1} is the optimum of network {numbers[chosen[twins[0]]]}, not of its own"
    if min(len(np.unique(table, axis=0)) for table in (given, best)) < _FEWEST_TO_JUDGE:
        return None
    given, best = _ranked(given), _ranked(best)
    distances = (best**2).sum(axis=1) - 2 * given @ best.T  # from each row to each optimum, but for the row's own size
    distances -= distances.mean(axis=0)
    closer = (distances < np.diag(distances)[:, None]).sum(axis=1).mean() / (len(chosen) - 1)
    chance = 0.5 - min(3 / math.sqrt(12 * len(chosen)), 0.25)  # three standard errors below that of a shuffle
    return "its rows fit their own networks no better than they fit the others" if closer > chance else None


def match_answers(files: AnswerFiles, networks: Networks, outdated: set[Path]) -> tuple[dict[int, Answer], list[str]]:
    """An answer for each exported network, and what the reader of the scores should know.

    `outdated` are the files that were made before the study's networks changed.
    """
    answers: dict[int, Answer] = {}
    notes = []
    shapes = [(len(numbers), cells) for cells, numbers in networks.exported.items()]
    for path in files.paths:
        with located(path):
            if path in outdated and not files.ordered:
                remedy = "export and answer them again, or set ordered = true if it does answer these"
                raise InputError(f"the study's networks have changed since it was made; {remedy}")
            block = read_answers(path, files.kind, files.variable, shapes)
            numbers = _numbers(block, networks)
            if len(set(numbers)) < len(numbers) or answers.keys() & set(numbers):
                raise InputError("a network is answered twice")
            _require_same_gains(block, numbers, networks)
            doubt = None if files.ordered else _disorder(block, numbers, networks)
            if doubt and block.networks is None and block.gains is None:
                remedy = "save the export's `network` beside them, or set ordered = true if the order is right"
                raise InputError(f"the rows may be in the wrong order: {doubt}; {remedy}")
        if doubt:
            notes.append(f"{path.name}: {doubt}. Check that nothing shuffled them.")
        elif block.networks is None and block.gains is None and not files.ordered:
            notes.append(f"{path.name} has no `network` numbers, so its rows were taken in the exported order.")
        for row, number in enumerate(numbers):
            details = {name: float(own[row]) for name, own in block.columns.items() if np.isfinite(own[row])}
            answers[number] = Answer(block.kind, block.values[row], details)
    if missing := [number for numbers in networks.exported.values() for number in numbers if number not in answers]:
        counted = f"{len(missing):,} of the study's networks, such as network {missing[0]}"
        raise InputError(f"{files.paths[0]}: there is no answer for {counted}; export the networks again")
    return answers, notes
