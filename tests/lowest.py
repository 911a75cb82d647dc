"""Print pins of the lowest versions that pyproject.toml allows, for `make test-lowest`."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [listed for name, listed in project["optional-dependencies"].items() if name != "dev"]
for requirement in (each for listed in (project["dependencies"], *extras) for each in listed):
    floor = re.match(r"([\w.-]+)(?:\[.*?\])?\s*[>=]=\s*([\w.]+)", requirement)
    if floor is None:
        sys.exit(f"pyproject.toml gives no lowest version of {requirement}")
    print(f"{floor[1]}=={floor[2]}")
