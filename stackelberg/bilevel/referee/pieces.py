"""Guess which limits bind at a point. With that settled, the conditions for an equilibrium are smooth: one *piece*."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stackelberg.base.types import Bools, Floats
from stackelberg.bilevel.highs import Entries, least_misses
from stackelberg.bilevel.model.structure import Player
from stackelberg.bilevel.referee.terrain import Terrain

_NEGLIGIBLE = 1e-8


class Piece(NamedTuple):
    """From `state`, seek lower <= state <= upper with output_lower <= outputs <= output_upper.

    `excused` are the variables whose slopes could not be asked to vanish, and which stay where they are.
    """

    state: Floats
    lower: Floats
    upper: Floats
    output_lower: Floats
    output_upper: Floats
    excused: Sequence[int] = ()


def feasible_piece(terrain: Terrain, point: Floats, players: list[Player]) -> Piece:
    """These players' constraints, with only their continuous variables free."""
    functions = terrain.functions
    state = functions.state(point)
    lower, upper = state.copy(), state.copy()
    output_lower, output_upper = np.full((2, functions.first_slope + len(point)), [[-np.inf], [np.inf]])
    for player in players:
        own, rows = functions.own(player), functions.own_rows(player)
        own = own[~terrain.integer[own]]
        lower[own], upper[own] = terrain.lower[own], terrain.upper[own]
        output_lower[rows], output_upper[rows] = terrain.row_lower[rows], terrain.row_upper[rows]
        # A slope can exist where its function does not, as a logarithm's does.
        output_lower[functions.cost_index(player)], output_upper[functions.cost_index(player)] = -1e300, 1e300
    return Piece(state, lower, upper, output_lower, output_upper)


def _nearer_ends(values: Floats, lower: Floats, upper: Floats, radius: Floats) -> tuple[Bools, Bools]:
    below, above = values - lower, upper - values
    equal = lower == upper
    return equal | ((below <= radius) & (below <= above)), equal | ((above <= radius) & (above < below))


def _fit_multipliers(slopes: Floats, normals: Entries, ends: Floats, held: Floats) -> Floats:
    """The multipliers that leave the least slope. `ends` bounds them, and `held` the slopes that may stay."""
    count, size = ends.shape[1], np.abs(slopes).max() or 1.0
    row, column, value = normals
    both_ways = Entries(np.tile(row, 2), np.append(column, count + column), np.append(value, -value))
    bounds = np.array([np.zeros(2 * count), np.append(ends[1], -ends[0])])
    prices = np.full(2 * count, 1e-9)  # keeps two multipliers from growing against each other
    found = least_misses(both_ways, slopes / size, bounds, prices, np.append(held[1] == 0, held[0] == 0), 1.0)
    return np.zeros(count) if found is None else size * (found[:count] - found[count:])


def optimal_piece(terrain: Terrain, point: Floats, players: list[Player], radius: float, eager: bool) -> Piece:
    """Adds the first-order conditions of the followers among `players`.

    Limits within `radius` units may bind. If `eager` they all do, and otherwise only those that a follower presses on.
    """
    functions, count = terrain.functions, len(point)
    piece = feasible_piece(terrain, point, players)
    follows, binds = np.zeros(count, dtype=bool), np.zeros(functions.rows, dtype=bool)
    for player in players:
        if player is not terrain.bilevel.leader:
            follows[functions.own(player)] = binds[functions.own_rows(player)] = True
    on_floor, on_ceiling = _nearer_ends(point, piece.lower[:count], piece.upper[:count], radius * terrain.unit)
    state = piece.state
    snapped = np.where(on_floor, piece.lower[:count], np.where(on_ceiling, piece.upper[:count], point))
    state[:count] = np.where(follows | eager, snapped, point)
    outputs = functions.precisely(state).value
    rows, slopes = outputs[: functions.rows], outputs[functions.first_slope :]
    ends = _nearer_ends(rows, terrain.row_lower, terrain.row_upper, radius * terrain.size[: functions.rows])
    at_lower, at_upper = ends[0] & binds, ends[1] & binds
    # A slope may be left where a bound holds the variable against it.
    held = np.array([np.where(on_ceiling, -np.inf, 0), np.where(on_floor, np.inf, 0)])
    prices = functions.prices if terrain.bilevel.leader in players else functions.prices[:0]
    held[:, prices], imposed = 0, follows.copy()
    imposed[prices] = True
    signs = np.array([np.where(at_upper, -np.inf, 0), np.where(at_lower, np.inf, 0)])
    slope_unit = terrain.owner_size / terrain.unit
    slopes, fitted = slopes / slope_unit, np.zeros(functions.rows)
    binding = np.flatnonzero(at_lower | at_upper)
    fitting = np.flatnonzero(imposed & np.isfinite(slopes) & (held == 0).any(axis=0))
    if len(binding) and len(fitting):
        row, column = np.full(len(outputs), -1), np.full(len(state), -1)
        row[functions.first_slope + fitting], column[count + binding] = np.arange(len(fitting)), np.arange(len(binding))
        row, column = row[functions.jacobian_rows], column[functions.jacobian_columns]
        row, column, entries = Entries(row, column, functions.jacobian(state)).where((row >= 0) & (column >= 0))
        entries = -np.nan_to_num(entries, posinf=0, neginf=0)
        normals = Entries(row, column, entries * terrain.multiplier_unit[binding][column] / slope_unit[fitting][row])
        fitted[binding] = _fit_multipliers(slopes[fitting], normals, signs[:, binding], held[:, fitting])
        slopes[fitting] -= np.bincount(row, normals.value * fitted[binding][column], len(fitting))
    if not eager:
        equal, pinned = at_lower & at_upper, on_floor & on_ceiling
        at_lower, at_upper = equal | (fitted > _NEGLIGIBLE), equal | (fitted < -_NEGLIGIBLE)
        on_floor = pinned | (follows & on_floor & (slopes > _NEGLIGIBLE))
        on_ceiling = pinned | (follows & on_ceiling & (slopes < -_NEGLIGIBLE))
        state[:count] = np.where(on_floor | on_ceiling, snapped, point)
    state[count:] = np.where(at_lower | at_upper, fitted * terrain.multiplier_unit, 0)
    stays = np.flatnonzero(on_floor | on_ceiling)
    piece.lower[stays] = piece.upper[stays] = state[stays]
    piece.lower[count:][at_upper], piece.upper[count:][at_lower] = -np.inf, np.inf
    piece.output_upper[: functions.rows][at_lower] = terrain.row_lower[at_lower]
    piece.output_lower[: functions.rows][at_upper] = terrain.row_upper[at_upper]
    piece.output_lower[functions.first_slope :][follows & ~on_ceiling] = 0
    piece.output_upper[functions.first_slope :][follows & ~on_floor] = 0
    piece.output_lower[functions.first_slope + prices] = piece.output_upper[functions.first_slope + prices] = 0
    return piece
