"""A study file, checked and laid out as a numbered list of networks."""

import glob
import hashlib
import itertools
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from stackelberg._errors import InputError, require_whole
from stackelberg._limits import MAX_STUDY_ROWS
from stackelberg.files.access import located, read_toml, require_format
from stackelberg.files.gains import count_drops
from stackelberg.files.scenarios import build_scenario
from stackelberg.files.schema import TABLES, Table, choice, setting_key, validate, with_settings
from stackelberg.game.scenario import Scenario, origin_of
from stackelberg.solving.catalogue import find_method, require_distinct, require_workable
from stackelberg.solving.kinds import pose
from stackelberg.solving.plugins import Plugin
from stackelberg.solving.run import make_options

STUDY_FORMAT = 1
_MOST_POINTS = 100_000


class _StudyFile(Table):
    format: int = STUDY_FORMAT
    name: str | None = None
    methods: list[str] = Field(default_factory=list)
    reference: Annotated[str, choice("branch-and-bound", "exact")] = "branch-and-bound"
    seeds: Any = None
    gap: float = 1e-6
    time_limit: float = 60.0
    scenario: str | None = None
    grid: dict[str, Any] = Field(default_factory=dict)
    network: dict[str, Any] | None = None
    game: dict[str, Any] | None = None
    layout: dict[str, Any] | None = None


@dataclass(frozen=True)
class Job:
    """What is run on each network. It holds all that a worker needs; the reference method comes first."""

    methods: tuple[str | Plugin, ...]
    gap: float
    time_limit: float

    @property
    def names(self) -> list[str]:
        return [method if isinstance(method, str) else method.__name__ for method in self.methods]


@dataclass(frozen=True)
class Plan:
    """Network i is grid point i // len(seeds), with seed number i % len(seeds)."""

    name: str
    job: Job
    base: dict[str, Any]
    folder: Path
    points: list[dict[str, Any]]
    seeds: range | list[int]
    inputs: list[Path]
    fingerprint: dict[str, str]

    def __len__(self) -> int:
        return len(self.points) * len(self.seeds)

    @property
    def drawn(self) -> bool:
        return "layout" in self.base

    def point(self, index: int) -> dict[str, Any]:
        return self.points[index // len(self.seeds)]

    def seed(self, index: int) -> int:
        return self.seeds[index % len(self.seeds)]

    def document(self, index: int) -> dict[str, Any]:
        return with_settings(self.base, self.point(index) | ({"seed": self.seed(index)} if self.drawn else {}))

    def scenario(self, index: int) -> Scenario:
        return build_scenario(self.document(index), self.folder, tuple(self.inputs[:1]))


def _seeds(given: Any, drawn: bool) -> range | list[int]:
    if given is None:
        return range(100 if drawn else 1)
    if not isinstance(given, list):
        require_whole("seeds", given, 1, MAX_STUDY_ROWS)
        return range(given)
    for seed in given:
        require_whole("each of seeds", seed, 0)
    if not given or len(set(given)) < len(given):
        raise InputError("seeds must be a count, or a list of different seeds")
    return given


def _axes(grid: dict[str, Any], folder: Path) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {}
    for name, values in grid.items():
        if name in (*TABLES, "parameters", "game.parameters") and isinstance(
            values, dict
        ):  # TOML reads layout.cells as a nested table
            axes |= _axes({f"{name}.{key}": entry for key, entry in values.items()}, folder)
            continue
        with located("grid"):
            with_settings({}, {name: values})
        key = setting_key(name)
        if key == "seed":
            raise InputError("grid.seed: list the seeds under `seeds`, at the top of the file")
        if key == "gains":
            values = [
                found for entry in (values if isinstance(values, list) else [values]) for found in _glob(entry, folder)
            ]
        if not isinstance(values, list) or not values or len(set(map(repr, values))) < len(values):
            raise InputError(f"grid.{name} must be a list of different values")
        axes[key] = values
    return axes


def _glob(pattern: object, folder: Path) -> list[str]:
    if not isinstance(pattern, str):
        raise InputError("grid.gains must be file names or patterns")
    pattern = pattern.replace("\\", "/")
    found = [pattern] if (folder / pattern).is_file() else sorted(glob.glob(pattern, root_dir=folder, recursive=True))
    if not found:
        raise InputError(f"grid.gains: no file matches '{pattern}'")
    return found


def _base(spec: _StudyFile, folder: Path) -> tuple[dict[str, Any], list[Path]]:
    """The scenario that the grid varies: a file's, with the study's own tables laid over it."""
    base: dict[str, Any] = {}
    files = [] if spec.scenario is None else [folder / spec.scenario]
    for path in files:
        with located(path):
            base = read_toml(path)
        for table in TABLES:
            if not isinstance(base.get(table, {}), dict):
                raise InputError(f"{path}: {table} must be a table of keys")
        if isinstance(gains := base.get("network", {}).get("gains"), str):
            base["network"]["gains"] = (Path(spec.scenario or "").parent / gains).as_posix()
    for table in TABLES:
        if (own := getattr(spec, table)) is not None:
            inherited = base.get(table, {}).get("parameters")
            base[table] = base.get(table, {}) | own
            if isinstance(inherited, dict) and isinstance(own.get("parameters"), dict):
                base[table]["parameters"] = inherited | own["parameters"]
    return base, files


def _with_drops(points: list[dict[str, Any]], base: dict[str, Any], folder: Path) -> list[dict[str, Any]]:
    """A file that stacks several drops stands for all of them, unless one is chosen."""
    expanded: list[dict[str, Any]] = []
    for point in points:
        drops = count_drops(with_settings(base, point).get("network", {}), folder)
        expanded += [point] if drops is None else [point | {"drop": drop} for drop in range(drops)]
    return expanded


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def read_plan(path: Path) -> Plan:
    with located(path):
        return _read_plan(path)


def _read_plan(path: Path) -> Plan:
    document, folder = read_toml(path), path.parent
    require_format(document.get("format", STUDY_FORMAT), STUDY_FORMAT)
    spec = validate(_StudyFile, document)
    make_options(spec.gap, spec.time_limit)
    base, files = _base(spec, folder)
    axes = _axes(spec.grid, folder)
    if "gains" not in axes and "gains" not in base.get("network", {}):
        base.setdefault("layout", {})
    seeds = _seeds(spec.seeds, "layout" in base)
    entries = dict.fromkeys([spec.reference, *spec.methods])
    job = Job(tuple(Plugin.read(folder / e) if e.endswith(".py") else e for e in entries), spec.gap, spec.time_limit)
    require_distinct([find_method(method).name for method in job.methods])

    def require_size(points: int) -> None:
        if points > _MOST_POINTS or points * len(seeds) * len(entries) > MAX_STUDY_ROWS:
            raise InputError(
                f"the study has {points:,} grid points and {points * len(seeds) * len(entries):,} rows; "
                f"the limits are {_MOST_POINTS:,} and {MAX_STUDY_ROWS:,}"
            )

    require_size(math.prod(map(len, axes.values())))
    points = _with_drops([dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values())], base, folder)
    require_size(len(points))
    # Versions are left out: each row records its own, so a later release can finish a study or report on it.
    settings = json.dumps([base, points, str(seeds), job.names, job.gap, job.time_limit], sort_keys=True, default=str)
    fingerprint = {"the study's settings": _digest(settings.encode())}
    plan = Plan(spec.name or path.stem, job, base, folder, points, seeds, [path, *files], fingerprint)
    gain_files: dict[Path, None] = {}
    for index in range(0, len(plan), len(seeds)):  # mistakes show now, not an hour into the run
        scenario = plan.scenario(index)
        gain_files |= dict.fromkeys(origin_of(scenario).sources[1:])
        require_workable(job.names, pose(scenario))
    for number, file in enumerate(gain_files):
        plan.inputs.append(file)
        fingerprint[f"gain file {number + 1}, {file.name}"] = _digest(file.read_bytes())
    for plugin in job.methods:
        if isinstance(plugin, Plugin):
            plan.inputs.append(Path(plugin.path))
            fingerprint[f"the plug-in {plugin.__name__}"] = _digest(repr((plugin.source, plugin.helpers)).encode())
    return plan
