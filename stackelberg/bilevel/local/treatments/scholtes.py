"""Scholtes' relaxation: a >= 0, b >= 0, a * b <= t for each pair."""

from typing import Any


def relax(products: list[Any], tolerance: Any) -> tuple[Any, list[Any]]:
    return 0, [product - tolerance for product in products]
