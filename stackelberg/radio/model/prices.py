"""Prices and powers as users give them, checked and put in the links' order."""

from typing import Any

import numpy as np

from stackelberg.base.errors import InputError, unknown
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.model.network import Network, real_array


def _by_label(network: Network, prices: Any, noun: str = "price") -> list[Any]:
    given, names = {str(label): price for label, price in prices.items()}, network.labels[1:]
    for order in (names, *([str(first + link) for link in range(len(names))] for first in (0, 1))):
        if given.keys() == set(order):
            return [given[label] for label in order]
    if "".join(names).isdigit() and not "".join(given).isdigit():  # the network has no names to match these to
        return list(given.values())
    if strangers := given.keys() - set(names):
        raise InputError(unknown("link", min(strangers), names))
    raise InputError(f"there is no {noun} for link {min(set(names) - given.keys())}")


def _by_link_and_carrier(network: Network, given: Any, noun: str) -> Floats:
    """A flat list is always one of carriers, so that no rule changes where K equals N."""
    cells, carriers = network.cells, network.carriers or 1
    if hasattr(given, "columns"):  # a pandas table, with a row for each link
        given = dict(zip(given.index, given.to_numpy(), strict=True))
    elif hasattr(given, "to_numpy") and len(given) != cells:  # a Series that cannot be one of links
        given = given.to_numpy()
    if hasattr(given, "items"):
        array = real_array(f"{noun}s", _by_label(network, given, noun)).reshape(cells, -1)
    else:
        array = real_array(f"{noun}s", given)
        if (carriers == 1 and array.ndim == 1) or (array.shape == (carriers, 1) and carriers != cells):
            array = array.reshape(-1, carriers)
    if array.shape not in ((), (1,), (carriers,), (1, 1), (1, carriers), (cells, 1), (cells, carriers)):
        raise InputError(
            f"expected {cells} x {carriers} {noun}s, femtocells by carriers, or one for each carrier, or one for all, "
            f"but got {' x '.join(map(str, array.shape))}"
        )
    return np.broadcast_to(array, (cells, carriers)).copy()


def _place(network: Network, entry: Ints) -> str:
    return f"link {network.labels[entry[0] + 1]}" + (f" on carrier {entry[1] + 1}" if network.carriers else "")


def _by_link(network: Network, given: Any, noun: str, wanted: str) -> Floats:
    if network.carriers:
        return _by_link_and_carrier(network, given, noun)
    array = real_array(f"{noun}s", _by_label(network, given, noun) if hasattr(given, "items") else given)
    if array.size not in (1, network.cells) or array.squeeze().ndim > 1:
        raise InputError(f"expected {network.cells} {wanted}, but got {array.size}")
    return np.full(network.cells, array.ravel())


def price_vector(network: Network, prices: object) -> Floats:
    """K checked prices from K numbers or one for all; from a dict or a pandas Series, by label. With carriers K x N."""
    vector = _by_link(network, prices, "price", "prices, one per femtocell, or one for all")
    if not (sound := (vector >= 0) & (vector <= 1e200)).all():
        place, price = _place(network, np.argwhere(~sound)[0]), vector[~sound][0]
        raise InputError(f"the price of {place} is {price:g}; prices must be finite, from 0 to 1e200")
    return vector


def power_vector(network: Network, powers: object) -> Floats:
    """Finite powers, given as prices may be."""
    vector = _by_link(network, powers, "power", "powers in W, one per femtocell")
    if not (sound := np.isfinite(vector)).all():
        place, power = _place(network, np.argwhere(~sound)[0]), vector[~sound][0]
        raise InputError(f"the power of {place} is {power:g}; powers must be finite")
    return vector


def macro_vector(network: Network, given: object) -> Floats:
    """The macro transmitter's power on each carrier, in W, from N numbers or one for each alike."""
    array, carriers = real_array("macro_power", given), network.carriers or 1
    if array.size not in (1, carriers) or array.squeeze().ndim > 1:
        wanted = f"{carriers} numbers, one for each carrier" if carriers > 1 else "one number"
        raise InputError(f"macro_power needs {wanted}, but has {array.size}")
    for power in array[~((array >= 0) & (array <= 1e30))]:
        raise InputError(f"macro_power is {power:g}; it must be in W, finite and not negative")
    return np.full(carriers, array.ravel())
