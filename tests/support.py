"""Networks and references that the tests share. The references use no code of the package."""

import contextlib
import gc
import io
import subprocess
import sys
from pathlib import Path
from unittest import mock

import mpmath
import numpy as np
import pytest

import stackelberg as sb
from stackelberg import cli

ROOT = Path(__file__).parent.parent
mpmath.mp.dps = 50
INTERFERENCE_LIMITED = {"macro_radius": 60, "noise": "-100 dBm", "macro_power": "-30 dBm"}


def run(*arguments, cwd=None):
    command = [sys.executable, "-m", "stackelberg", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)


def invoke(*arguments, cwd="."):
    """Like `run`, but in this process, which saves seconds of imports. It misses warnings and what C code prints."""
    command, out, err = ["stackelberg", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", command),
        contextlib.chdir(cwd),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        cli.main()
    gc.unfreeze()  # `solve` freezes all that exists, which would upset joblib at exit
    return subprocess.CompletedProcess(command, ended.value.code, out.getvalue(), err.getvalue())


def changed(network, **changes):
    fields = ("gains", "bandwidth", "noise", "macro_power", "circuit_power", "max_power")
    return sb.Network(**{name: getattr(network, name) for name in fields} | changes)


def with_target(network, share, **game):
    """A scenario whose macro target admits this share of the interference at the unconstrained optimum."""
    free = sb.solve(sb.Scenario(network, **game), "branch-and-bound", gap=1e-2)
    allowed = network.noise[0] + share * network.gains[1:, 0] @ free.powers
    return sb.Scenario(network, macro_sinr=network.gains[0, 0] * network.macro_power / allowed, **game)


def awkward_network(seed, cells):
    """Strong coupling, direct gains over twelve orders of magnitude, twins, binding caps and unequal links."""
    rng = np.random.default_rng(seed)
    kind = seed % 5
    direct = 10 ** (rng.uniform(-12, 0, cells) if kind == 1 else rng.uniform(-5, -3, cells))
    gains = np.empty((cells + 1, cells + 1))
    gains[1:, 1:] = direct * 10 ** rng.uniform(-2, 1, (cells, cells))
    gains[0], gains[1:, 0] = 10 ** rng.uniform(-13, -11, cells + 1), 10 ** rng.uniform(-8, -6, cells)
    gains[0, 0] = 1e-7
    np.fill_diagonal(gains[1:, 1:], direct)
    noise = 10 ** rng.uniform(-11, -7, cells + 1)
    circuit, cap = 10 ** rng.uniform(-3.3, -2.3, cells), np.full(cells, 0.1)
    if kind == 2 and cells > 1:
        swap = [0, 2, 1, *range(3, cells + 1)]
        gains = (gains + gains[np.ix_(swap, swap)]) / 2
        noise[2], circuit[1] = noise[1], circuit[0]
    if kind == 3:
        cap = circuit * 10 ** rng.uniform(-3, -0.5, cells)
    return sb.Network(gains, noise=noise, circuit_power=circuit, max_power=cap)


def floors(network, powers):
    direct = np.diag(network.gains)[1:]
    cross = network.gains[1:, 1:] * (1 - np.eye(network.cells))
    return (network.noise[1:] + network.gains[0, 1:] * network.macro_power + powers @ cross) / direct


def marginal_efficiency(network, powers, floor):
    spent = powers + network.circuit_power
    return network.bandwidth * (1 / (floor + powers) - np.log1p(powers / floor) / spent) / spent


def replies(network, prices, powers):
    """Best responses by bisection, for a stack of profiles."""
    floor = floors(network, powers)
    low, high = np.zeros_like(floor), np.broadcast_to(network.max_power, floor.shape)
    for _ in range(70):
        middle = (low + high) / 2
        rising = marginal_efficiency(network, middle, floor) > prices * network.gains[1:, 0]
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return low


def attainable(scenario, powers):
    """The per-user revenue that holds each profile in a stack, or -inf where no prices do."""
    network = scenario.network
    free = network.gains[1:, 0] == 0
    for _ in range(60 if free.sum() > 1 else free.sum()):
        powers = np.where(free, replies(network, 0, powers), powers)
    payments = np.where(free, 0, powers * marginal_efficiency(network, powers, floors(network, powers)))
    allowed = (payments >= 0).all(axis=-1)
    if scenario.macro_sinr:
        signal = network.gains[0, 0] * network.macro_power
        allowed &= signal >= scenario.macro_sinr * (network.noise[0] + powers @ network.gains[1:, 0])
    return np.where(allowed, payments.sum(axis=-1), -np.inf)


def brute_force(scenario, points=24):
    """The best per-user revenue on a grid over all powers up to the caps, zoomed in on several times."""
    network = scenario.network
    axes = [np.append(0, np.geomspace(1e-7 * cap, cap, points)) for cap in network.max_power]
    best = -np.inf
    for zoom in range(8):
        grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, network.cells)
        revenues = attainable(scenario, grid)
        best, centre = max(best, revenues.max()), grid[revenues.argmax()]
        around = 2.5 ** (np.linspace(-1, 1, 9) / 3**zoom)
        axes = [np.minimum(power * around, cap) for power, cap in zip(centre, network.max_power, strict=True)]
    return best


def exact_slope(x, z):
    x, z = mpmath.mpf(x), mpmath.mpf(z)
    return mpmath.diff(lambda own: mpmath.log1p(own / z) / (1 + own), x, h=(x + z) / (1 + z) * mpmath.mpf(10) ** -20)


def exact_payment(x, z):
    x, z = mpmath.mpf(x), mpmath.mpf(z)
    return x / ((z + x) * (1 + x)) - x * mpmath.log1p(x / z) / (1 + x) ** 2


def exact_marginal_payment(x, z):
    return mpmath.diff(lambda own: exact_payment(own, z), mpmath.mpf(x), h=min(z, 1) * mpmath.mpf(10) ** -20)


def exact_root(function, low, high):
    """Where a falling function crosses zero, or the nearer end."""
    low, high = mpmath.mpf(low), mpmath.mpf(high)
    for _ in range(110):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) > 0 else (low, middle)
    return low


def bimatrix(scenario, prices):
    """A two-cell game with power levels, as its two payoff tables."""
    network = scenario.network
    powers = np.stack(np.meshgrid(*scenario.power_levels, indexing="ij"), axis=-1)
    efficiency = network.bandwidth * np.log1p(powers / floors(network, powers)) / (powers + network.circuit_power)
    payoffs = efficiency - prices * network.gains[1:, 0] * powers
    return payoffs[..., 0], payoffs[..., 1]


def box_round(rng, game, x, price, width):
    """Any box that holds the point, which may sit on a side. Silent links may wake, and capped ones may fall."""
    point, size = np.append(x, price), np.append(np.maximum(x, 0.01 * np.minimum(game.base, 1)), price)
    below, above = width * size * rng.random((2, len(size))) * (rng.random((2, len(size))) < 0.7)
    return np.array([np.maximum(point - below, 0), np.minimum(point + above, np.append(game.cap, np.inf))])


def seeds(quick, total):
    """Those from `quick` on belong to the sweep."""
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.sweep) for seed in range(quick, total))]
