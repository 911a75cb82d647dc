"""Prices that were found elsewhere."""

from pathlib import Path

from stackelberg._types import Floats
from stackelberg.files.access import located, read_text
from stackelberg.files.results import load_result
from stackelberg.game.result import Result
from stackelberg.game.scenario import Scenario


def read_prices(path: Path, scenario: Scenario) -> Floats | Result:
    if path.suffix == ".json":
        return load_result(path)
    with located(path):
        return scenario._price_vector([float(cell) for cell in read_text(path)[0].replace(",", " ").split()])
