"""Prices and powers as users give them, checked and put in the links' order."""

from typing import Any

import numpy as np

from stackelberg.base.errors import InputError, unknown
from stackelberg.base.types import Floats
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


def price_vector(network: Network, prices: object) -> Floats:
    """K checked prices from K numbers or one for all; from a dict or a pandas Series, by label."""
    array = real_array("prices", _by_label(network, prices) if hasattr(prices, "items") else prices)
    cells = network.cells
    if array.size not in (1, cells) or array.squeeze().ndim > 1:
        raise InputError(f"expected {cells} prices, one per femtocell, or one for all, but got {array.size}")
    vector = np.full(cells, array.ravel())
    for link in np.flatnonzero(~((vector >= 0) & (vector <= 1e200))):
        raise InputError(
            f"the price of link {network.labels[link + 1]} is {vector[link]:g}; prices must be finite, from 0 to 1e200"
        )
    return vector


def power_vector(network: Network, powers: object) -> Floats:
    """K finite powers, given as prices may be."""
    array = real_array("powers", _by_label(network, powers, "power") if hasattr(powers, "items") else powers)
    if array.size not in (1, network.cells) or array.squeeze().ndim > 1:
        raise InputError(f"expected {network.cells} powers in W, one per femtocell, but got {array.size}")
    vector = np.full(network.cells, array.ravel())
    for link in np.flatnonzero(~np.isfinite(vector)):
        raise InputError(f"the power of link {network.labels[link + 1]} is {vector[link]:g}; powers must be finite")
    return vector
