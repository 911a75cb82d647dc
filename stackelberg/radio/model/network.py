"""A validated, immutable two-tier network in SI units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stackelberg.base.errors import InputError, require_choice, require_whole, unknown
from stackelberg.base.limits import MAX_CARRIERS, MAX_CELLS, MAX_GAINS, MAX_RECEIVERS
from stackelberg.base.types import Floats

# Within this range no formula of the proof overflows or loses a significant term to underflow.
_SMALLEST, _LARGEST = 1e-30, 1e30


class Couplings(NamedTuple):
    """A network in units of each link's circuit power. `Scaled` explains the first three fields.

    The interference at the macro receiver is `load @ x` watts.
    """

    base: Floats
    coupling: Floats
    cap: Floats
    load: Floats


class Receiver(NamedTuple):
    """It may hear at most `cap` watts from the femtocells on each carrier. `gains` is [link], or [carrier, link]."""

    name: str
    gains: Floats
    cap: float


def real_array(name: str, values: object) -> Floats:
    """A private copy as floats, or the reason that there is none."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex; give powers, the squared magnitudes")
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be plain numbers in SI units, not {values!r:.40}")
    return np.array(array, dtype=np.float64, order="C")


def read_only(array: Floats) -> Floats:
    array.flags.writeable = False
    return array


def _positive(name: str, values: ArrayLike, count: int) -> Floats:
    array = real_array(name, values)
    if array.ndim > 1 or array.size not in (1, count):
        wanted = "one value" if count == 1 else f"one value or a list of {count}"
        raise InputError(f"{name} needs {wanted}, but has {array.size}")
    for value in array[~((array >= _SMALLEST) & (array <= _LARGEST))]:
        raise InputError(f"{name} must be positive and finite ({_SMALLEST:g} to {_LARGEST:g}), not {value:g}")
    return read_only(np.broadcast_to(array, count).copy())


def require_table_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        found = " x ".join(map(str, shape)) or "a single number"
        hint = "; for a table on each carrier, set carriers" if len(shape) == 3 else ""
        raise InputError(f"gains must be a square table, (K+1) x (K+1), but is {found}{hint}")
    if shape[0] < 2:
        raise InputError("gains must hold the macro link and at least one femtocell")
    if shape[0] > MAX_CELLS + 1:
        raise InputError(f"gains has {shape[0] - 1:,} femtocells; the limit is {MAX_CELLS:,}")


def require_carriers(carriers: int, links: int) -> None:
    require_whole("carriers", carriers, 1, MAX_CARRIERS)
    if carriers * links**2 > MAX_GAINS:
        raise InputError(f"{links - 1:,} femtocells on {carriers:,} carriers exceed the limit of {MAX_GAINS:,} gains")


def _by_carrier(gains: ArrayLike, carriers: int) -> Floats:
    require_carriers(carriers, gains.shape[-1] if isinstance(gains, np.ndarray) and gains.ndim else 0)
    stack = real_array("gains", gains)
    stack = stack[None] if carriers == 1 and stack.ndim == 2 else stack
    if stack.ndim != 3 or len(stack) != carriers:
        found = " x ".join(map(str, stack.shape)) or "a single number"
        raise InputError(f"with carriers = {carriers}, gains must be {carriers} x (K+1) x (K+1), but is {found}")
    require_carriers(carriers, stack.shape[-1])
    return stack


def _with_a_listener(gains: ArrayLike, noise: ArrayLike, labels: Sequence[str] | None, axes: int) -> tuple[Any, ...]:
    """Put a link 0 before the femtocells that sends nothing, and hears each of them with a gain of 1."""
    table = real_array("gains", gains)
    if table.ndim != axes or table.shape[-2] != table.shape[-1] or not table.size:
        raise InputError("gains must be a square table, K x K, when there is no macro link")
    cells = table.shape[-1]
    padded, noises = np.pad(table, [(0, 0), (1, 0), (1, 0)][-axes:]), _positive("noise", noise, cells)
    padded[..., 1:, 0] = 1
    if labels is not None:
        labels = [str(label) for label in labels]
        if len(labels) != cells or len(set(labels)) != cells:
            raise InputError(f"labels needs {cells} different names")
        labels = [next(name for name in ("0", "none", "+".join(labels) + "+") if name not in labels), *labels]
    return padded, np.append(noises[0], noises), labels


def _gain_table(values: ArrayLike, has_macro: bool, place: str = "") -> Floats:
    if isinstance(values, np.ndarray):
        require_table_shape(values.shape)
    gains = real_array("gains", values)
    require_table_shape(gains.shape)
    mute = np.diag(gains) <= 0
    mute[0] &= has_macro
    for wrong, cause in (
        (np.isnan(gains), "is NaN"),
        (np.diag(mute), "is a direct gain, which must be positive, but is {:g}"),
        (gains < 0, "is negative ({:g}); gains are linear power ratios"),
        (gains > _LARGEST, "is infinite or too large ({:g})"),
    ):
        if wrong.any():
            source, sink = np.unravel_index(wrong.argmax(), wrong.shape)
            path = f"the gain from link {source} to link {sink}{place} "
            raise InputError(path + cause.format(gains[source, sink]))
    return read_only(gains)


def lower_limits(name: str, given: ArrayLike, cells: int, unit: str) -> Floats:
    limits = real_array(name, given)
    if limits.shape not in ((), (1,), (cells,)):
        raise InputError(f"{name} needs one value or a list of {cells}, but has {limits.size}")
    for limit in limits[~((limits >= 0) & (limits <= _LARGEST))]:
        raise InputError(f"{name} ({unit}) must be a number from 0 to {_LARGEST:g}, not {limit:g}")
    return read_only(np.broadcast_to(limits, cells).copy())


def _receiver(given: Any, number: int, cells: int, carriers: int | None) -> Receiver:
    entries = given._asdict() if isinstance(given, Receiver) else given
    if not isinstance(entries, Mapping) or not {"gains", "cap"} <= entries.keys():
        raise InputError(f"protected receiver {number} needs the keys gains and cap, and may have a name")
    for key in entries.keys() - set(Receiver._fields):
        raise InputError(f"protected receiver {number}: {unknown('key', key, Receiver._fields)}")
    name = str(entries.get("name") or f"receiver {number}")
    place = f"protected '{name}'"
    gains = real_array(f"{place}: gains", entries["gains"])
    if gains.shape not in ((cells,), (carriers or 1, cells)):
        lists = f", or {carriers} such lists, one for each carrier" if carriers else ""
        found = " x ".join(map(str, gains.shape)) or "a single number"
        raise InputError(f"{place}: gains needs a list of {cells}, one from each femtocell{lists}, but has {found}")
    for gain in gains[~((gains == 0) | ((gains >= _SMALLEST**2) & (gains <= _LARGEST)))]:
        raise InputError(f"{place}: a linear gain must be 0, or from {_SMALLEST**2:g} to {_LARGEST:g}, not {gain:g}")
    cap = float(_positive(f"{place}: cap", entries["cap"], 1)[0])
    return Receiver(name, read_only(gains if carriers else gains.ravel()), cap)


def _receivers(given: Any, cells: int, carriers: int | None) -> tuple[Receiver, ...]:
    if not isinstance(given, list | tuple) or isinstance(given, Receiver):
        raise InputError("protected must be a list of receivers, each with gains and a cap")
    if len(given) > (most := min(MAX_RECEIVERS, MAX_GAINS // (cells * (carriers or 1)))):
        raise InputError(f"protected has {len(given):,} receivers; the limit is {most:,}")
    receivers = tuple(_receiver(entry, number, cells, carriers) for number, entry in enumerate(given, 1))
    if len({receiver.name for receiver in receivers}) < len(receivers):
        raise InputError("each protected receiver needs a name of its own, but one is repeated")
    return receivers


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Network:
    """Link 0 is the macro link, and links 1..K are femtocells. The defaults are the paper's Table I.

    `gains[i, j]` is the linear power gain from transmitter i to receiver j. Bandwidth is in Hz and powers are in W.
    `noise` and `labels` cover all K+1 links; `circuit_power` and `max_power` cover the K femtocells.

    With `macro_link="none"`, `gains`, `noise` and `labels` are given for the K femtocells alone. A link 0 is put before
    them that sends nothing and hears each with a gain of 1, so that prices are per watt sent.

    With `carriers=N`, `gains` is N such tables, and prices and powers are K x N. `max_power` is then a link's total,
    and `bandwidth`, `noise`, `macro_power` and `min_power` are those of one carrier. Each of `protected` is a further
    receiver: `{"name": ..., "gains": K or N x K linear gains from the femtocells, "cap": watts on each carrier}`.
    """

    gains: Floats
    bandwidth: float
    noise: Floats
    macro_power: float
    circuit_power: Floats
    max_power: Floats
    labels: tuple[str, ...]
    carriers: int | None
    min_power: Floats | None
    protected: tuple[Receiver, ...]

    def __init__(
        self,
        gains: ArrayLike,
        *,
        bandwidth: float = 1e6,
        noise: ArrayLike = 1e-7,
        macro_power: float = 10**-0.3,
        circuit_power: ArrayLike = 10**-2.7,
        max_power: ArrayLike = 0.1,
        labels: Sequence[str] | None = None,
        macro_link: Literal["none"] | None = None,
        carriers: int | None = None,
        min_power: ArrayLike | None = None,
        protected: Sequence[Mapping[str, Any] | Receiver] = (),
    ) -> None:
        frame: Any = gains
        if hasattr(frame, "columns") and set(frame.columns) == set(frame.index):  # a pandas table: match by label
            gains, labels = frame[list(frame.index)], frame.index if labels is None else labels
        if carriers is not None:
            gains = _by_carrier(gains, carriers)
        if macro_link is not None:
            require_choice("macro_link", macro_link, ["none"])
            gains, noise, labels = _with_a_listener(gains, noise, labels, 2 if carriers is None else 3)
        if carriers is None:
            table = _gain_table(gains, has_macro=macro_link is None)
        else:
            table = read_only(np.asarray(gains))
            for number, own in enumerate(table, 1):
                _gain_table(own, macro_link is None, f" on carrier {number}")
        links = table.shape[-1]
        names = tuple(map(str, range(links) if labels is None else labels))
        if len(names) != links or len(set(names)) != links:
            raise InputError(f"labels needs {links} different names, the macro link's first")
        self.__dict__.update(
            gains=table,
            bandwidth=float(_positive("bandwidth", bandwidth, 1)[0]),
            noise=_positive("noise", noise, links),
            macro_power=float(_positive("macro_power", macro_power, 1)[0]),
            circuit_power=_positive("circuit_power", circuit_power, links - 1),
            max_power=_positive("max_power", max_power, links - 1),
            labels=names,
            carriers=None if carriers is None else int(carriers),
            min_power=None if min_power is None else lower_limits("min_power", min_power, links - 1, "in W"),
            protected=_receivers(protected, links - 1, carriers),
        )
        if carriers is None:
            self._require_workable_range()
        else:
            self.__dict__["_carriers"] = tuple(map(self._on_carrier, range(carriers)))
        if self.min_power is not None:
            require_within_budget(self, "min_power", self.min_power * (carriers or 1))

    def _on_carrier(self, carrier: int) -> "Network":
        alone = object.__new__(Network)
        heard = (own._replace(gains=own.gains[carrier]) if own.gains.ndim > 1 else own for own in self.protected)
        alone.__dict__.update(vars(self), gains=self.gains[carrier], carriers=None, protected=tuple(heard))
        alone._require_workable_range()
        return alone

    def _require_workable_range(self) -> None:
        game = self._couplings
        for name, values in (
            ("noise over its direct gain", game.base),
            ("cross gain over its direct gain", np.maximum(game.coupling.max(axis=1), 1)),
            ("power cap over its circuit power", game.cap),
            ("gain to the macro receiver", np.where(self.gains[1:, 0] > 0, np.sqrt(self.gains[1:, 0]), 1)),
        ):
            for link in np.flatnonzero(~((values >= _SMALLEST) & (values <= _LARGEST))):
                raise InputError(f"link {self.labels[link + 1]}: its {name} is too extreme to compute; check the units")

    def __repr__(self) -> str:
        return f"Network(cells={self.cells}{f', carriers={self.carriers}' if self.carriers else ''})"

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuilding keeps a copy's arrays read-only.
        fields = {name: getattr(self, name) for name in self.__dataclass_fields__}
        if not self.has_macro:
            fields |= {"gains": self.gains[..., 1:, 1:], "noise": self.noise[1:], "labels": self.labels[1:]}
        fields["protected"] = [receiver._asdict() for receiver in self.protected]
        return partial(Network, **fields, macro_link=None if self.has_macro else "none"), ()

    @property
    def has_macro(self) -> bool:
        """False if the network was made with `macro_link="none"`."""
        return bool(self.gains.flat[0] > 0)

    @property
    def cells(self) -> int:
        """K, the number of femtocells."""
        return int(self.gains.shape[-1]) - 1

    @cached_property
    def _couplings(self) -> Couplings:
        assert self.carriers is None, "each of carrier_networks has its own"
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            signal = np.diag(self.gains)[1:] * self.circuit_power
            coupling = np.ascontiguousarray(self.gains[1:, 1:].T) * self.circuit_power / signal[:, None]
            np.fill_diagonal(coupling, 0)
            return Couplings(
                base=(self.noise[1:] + self.gains[0, 1:] * self.macro_power) / signal,
                coupling=coupling,
                cap=self.max_power / self.circuit_power,
                load=self.gains[1:, 0] * self.circuit_power,
            )

    @cached_property
    def _background(self) -> Floats:
        return self.noise[1:] + self.gains[0, 1:] * self.macro_power

    @cached_property
    def _first_cross_gains(self) -> Floats:
        return _cross_gains(self, 0)

    def sinr(self, powers: ArrayLike) -> Floats:
        """Each femtocell's linear SINR."""
        return np.asarray(powers) / floors(self, powers)

    def macro_sinr(self, powers: ArrayLike) -> Any:
        """The macro link's linear SINR. With carriers, one for each."""
        if self.carriers:
            load = (leaks(self) * np.asarray(powers)).sum(axis=0)
            return self.gains[:, 0, 0] * self.macro_power / (self.noise[0] + load)
        return float(self.gains[0, 0] * self.macro_power / (self.noise[0] + self.gains[1:, 0] @ np.asarray(powers)))

    def efficiency(self, powers: ArrayLike) -> Floats:
        """Each femtocell's energy efficiency, in nat/J. With carriers, each one's term of it."""
        return energy_efficiency(self, np.asarray(powers), floors(self, powers))

    def payments(self, prices: ArrayLike, powers: ArrayLike) -> Floats:
        """What each femtocell pays for its interference, in nat/J."""
        return np.asarray(prices) * leaks(self) * np.asarray(powers)

    def payoffs(self, prices: ArrayLike, powers: ArrayLike) -> Floats:
        """Each femtocell's efficiency less its payment."""
        return self.efficiency(powers) - self.payments(prices, powers)

    def revenue(self, prices: ArrayLike, powers: ArrayLike) -> float:
        """The leader's payoff: the sum of the payments."""
        return float(self.payments(prices, powers).sum())


def couplings(network: Network) -> Couplings:
    return network._couplings


def carrier_networks(network: Network) -> tuple[Network, ...]:
    """Each carrier as a network of its own, on which a link may spend its whole budget."""
    return vars(network)["_carriers"] if network.carriers else (network,)


def leaks(network: Network) -> Floats:
    """The gains to the macro receiver, in the shape of the powers."""
    return network.gains[..., 1:, 0].T


def require_within_budget(network: Network, key: str, least: Floats) -> None:
    """`least` is the total power that a lower limit asks of each link."""
    for link in np.flatnonzero(least > network.max_power * (1 + 1e-12)):  # 20 dBm and 100 mW may differ by a rounding
        spread = f" over the {network.carriers} carriers" if network.carriers else ""
        asked = f"{key} needs at least {least[link]:.4g} W{spread}"
        raise InputError(f"link {network.labels[link + 1]}: {asked}, but max_power is {network.max_power[link]:.4g} W")


def energy_efficiency(network: Network, powers: Floats, floors: Floats) -> Floats:
    if network.carriers:
        spent = powers.sum(axis=-1, keepdims=True) + network.circuit_power[:, None]
        return network.bandwidth * np.log1p(powers / floors) / spent
    return network.bandwidth * np.log1p(powers / floors) / (powers + network.circuit_power)


def floors(network: Network, powers: ArrayLike) -> Floats:
    """Noise and interference over the direct gain, in W. `powers` may be a stack of profiles."""
    if network.carriers:
        if np.shape(powers)[-2:] != (network.cells, network.carriers):
            raise ValueError(f"powers must be {network.cells} x {network.carriers}, femtocells by carriers")
        by_carrier = zip(carrier_networks(network), np.moveaxis(np.asarray(powers), -1, 0), strict=True)
        return np.stack([floors(alone, own) for alone, own in by_carrier], axis=-1)
    powers, heard = np.asarray(powers), network._background
    if powers.shape[-1:] != heard.shape:
        raise ValueError(f"powers needs {network.cells} values, one for each femtocell")
    rows = len(network._first_cross_gains)
    heard = heard + powers[..., :rows] @ network._first_cross_gains
    for first in range(rows, len(network._background), rows):
        heard += powers[..., first : first + rows] @ _cross_gains(network, first)
    return heard / network.gains.diagonal()[1:]


def _cross_gains(network: Network, first: int) -> Floats:
    """A block of rows, without the direct gains. To copy a large matrix at once takes far longer than a product."""
    cross = network.gains[1 + first : 2 + first + 300_000 // network.cells, 1:].copy()
    np.fill_diagonal(cross[:, first:], 0)
    return cross
