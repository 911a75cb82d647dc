"""Answers made elsewhere, as a row of prices or powers for each network, and the networks that their rows belong to."""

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
    """A study's networks: the numbers that were exported for each shape of prices, and their gains and optima."""

    exported: dict[tuple[int, ...], list[int]]
    gains: Callable[[int], Floats]
    truth: Callable[[int], dict[str, Any]]


def _sizes(shape: tuple[int, ...]) -> str:
    return " x ".join(f"{length:,}" for length in shape)


def _numbers(block: Block, networks: Networks) -> list[int]:
    """A row has every value, link by link; or one for each carrier; or one for all."""
    count, row = len(block.values), block.values.shape[1:]
    fitting = [own for shape, own in networks.exported.items() if row in ((1,), shape, shape[1:], (math.prod(shape),))]
    if block.networks is None:
        fitting = [numbers for numbers in fitting if len(numbers) == count]
        if len(fitting) != 1:
            shapes = ", ".join(_sizes((len(numbers), *shape)) for shape, numbers in networks.exported.items())
            sizes = f"it is {_sizes(block.values.shape)}, but the exported networks are {shapes}"
            raise InputError(f"{sizes}; add their `network` numbers")
        return fitting[0]
    for number in sorted(set(block.networks).difference(*fitting)):
        raise InputError(f"the study has no solved network {number} of {_sizes(row)} cells; export the networks again")
    return block.networks


def _shaped(row: Floats, shape: tuple[int, ...]) -> Floats:
    return row.reshape(shape) if row.size == math.prod(shape) else row


def _macro_powers(block: Block, numbers: list[int], networks: Networks) -> list[Floats | None]:
    """For the networks whose leader picks it."""
    picks = [block.macro_power is not None and "macro_power" in networks.truth(number) for number in numbers]
    if block.macro_power is None or not any(picks):
        return [None] * len(numbers)
    given = np.atleast_2d(block.macro_power)
    if len(rows := given if len(given) == len(numbers) else given.T) != len(numbers):
        raise InputError(f"macro_power needs a row for each of the {len(numbers):,} networks")
    return [row if picked else None for row, picked in zip(rows, picks, strict=True)]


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
    if len({np.shape(optimum) for optimum in optima}) > 1:
        return None
    best = np.array(optima)
    given = np.array([np.broadcast_to(_shaped(row, best.shape[1:]), best.shape[1:]) for row in block.values[chosen]])
    given, best = np.nan_to_num(given).reshape(len(best), -1), best.reshape(len(best), -1)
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
    shapes = [(len(numbers), *shape) for shape, numbers in networks.exported.items()]
    shape_of = {number: shape for shape, numbers in networks.exported.items() for number in numbers}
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
            macro = _macro_powers(block, numbers, networks)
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
            answers[number] = Answer(block.kind, _shaped(block.values[row], shape_of[number]), details, (), macro[row])
    if missing := [number for numbers in networks.exported.values() for number in numbers if number not in answers]:
        counted = f"{len(missing):,} of the study's networks, such as network {missing[0]}"
        raise InputError(f"{files.paths[0]}: there is no answer for {counted}; export the networks again")
    return answers, notes
