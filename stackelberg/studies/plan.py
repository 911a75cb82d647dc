"""A study, checked and laid out as a numbered list of networks."""

import itertools
import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from stackelberg.base.errors import InputError, require_whole
from stackelberg.base.limits import MAX_STUDY_ROWS
from stackelberg.files.access import located, matching, read_toml, require_format
from stackelberg.files.gains import count_drops
from stackelberg.files.scenarios import build_scenario
from stackelberg.files.schema import TABLES, Table, choice, setting_key, validate, with_settings
from stackelberg.radio.model.network import leaks
from stackelberg.radio.model.scenario import Scenario, origin_of
from stackelberg.solving.catalogue import require_workable
from stackelberg.solving.kinds import pose
from stackelberg.solving.plugins import Plugin
from stackelberg.solving.run import make_options
from stackelberg.studies.entrants.answers import AnswerFiles
from stackelberg.studies.entrants.code import Code, digest
from stackelberg.studies.entrants.entries import Entry, read_entries

STUDY_FORMAT = 1
_MOST_POINTS = 100_000


class Curve(Table):
    y: str = "share"
    x: str
    where: dict[str, Any] = Field(default_factory=dict)


class Figures(Table):
    column: bool = False
    curves: list[Curve] | None = None


class _StudyFile(Table):
    format: int = STUDY_FORMAT
    name: str | None = None
    methods: Any = Field(default_factory=list)
    reference: Annotated[str, choice("branch-and-bound", "exact")] = "branch-and-bound"
    seeds: Any = None
    gap: float = 1e-6
    time_limit: float = 60.0
    scenario: str | None = None
    grid: dict[str, Any] = Field(default_factory=dict)
    network: dict[str, Any] | None = None
    game: dict[str, Any] | None = None
    layout: dict[str, Any] | None = None
    figures: Figures = Figures()
    certificates: bool = False


@dataclass(frozen=True)
class Job:
    """What is run on each network. It holds all that a worker needs; the reference method comes first."""

    entries: tuple[Entry, ...]
    gap: float
    time_limit: float
    run: str = ""  # tells one run of a study from the next

    @property
    def names(self) -> list[str]:
        return [entry.name for entry in self.entries]


@dataclass(frozen=True)
class Plan:
    """Network i is grid point i // len(seeds), with seed number i % len(seeds).

    `digests` has, for each grid point, a digest of all that its rows depend on besides their seed and method.
    """

    name: str
    job: Job
    base: dict[str, Any]
    folder: Path
    points: list[dict[str, Any]]
    seeds: range | list[int]
    axes: dict[str, list[Any]]
    figures: Figures
    inputs: list[Path]
    certificates: bool
    gain_files: dict[Path, None] = field(default_factory=dict)
    digests: list[str] = field(default_factory=list)
    shapes: list[tuple[int, ...]] = field(default_factory=list)  # of each grid point's prices

    def __len__(self) -> int:
        return len(self.points) * len(self.seeds)

    @property
    def cells(self) -> list[int]:
        return [shape[0] for shape in self.shapes]

    @property
    def drawn(self) -> bool:
        return "layout" in self.base

    def point(self, index: int) -> dict[str, Any]:
        return self.points[index // len(self.seeds)]

    def seed(self, index: int) -> int:
        return self.seeds[index % len(self.seeds)]

    def key(self, index: int) -> tuple[str, int]:
        return self.digests[index // len(self.seeds)], self.seed(index)

    @property
    def numbering(self) -> str:
        """A digest of which network each number stands for, whatever the game played on it."""
        return digest(repr(([own.partition("/")[0] for own in self.digests], list(self.seeds))).encode())

    def samples(self) -> list[Scenario]:
        """A network of each size."""
        firsts = {shape: point for point, shape in reversed(list(enumerate(self.shapes)))}
        return [self.scenario(point * len(self.seeds)) for point in sorted(firsts.values())]

    def document(self, index: int) -> dict[str, Any]:
        return with_settings(self.base, self.point(index) | ({"seed": self.seed(index)} if self.drawn else {}))

    def scenario(self, index: int) -> Scenario:
        return build_scenario(self.document(index), self.folder)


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
        # TOML reads layout.cells as a nested table.
        if name in (*TABLES, "parameters", "game.parameters") and isinstance(values, dict):
            axes |= _axes({f"{name}.{key}": entry for key, entry in values.items()}, folder)
            continue
        with located("grid"):
            with_settings({}, {name: values})
        key = setting_key(name)
        if key == "seed":
            raise InputError("grid.seed: list the seeds under `seeds`, at the top of the file")
        if key == "gains":
            patterns = values if isinstance(values, list) else [values]
            values = [file for pattern in patterns for file in _gain_files(pattern, folder)]
        if not isinstance(values, list) or not values or len(set(map(repr, values))) < len(values):
            raise InputError(f"grid.{name} must be a list of different values")
        axes[key] = values
    return axes


def _gain_files(pattern: object, folder: Path) -> list[str]:
    if not isinstance(pattern, str):
        raise InputError("grid.gains must be file names or patterns")
    pattern = pattern.replace("\\", "/")
    if not (found := matching(pattern, folder)):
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


def grid_points(axes: dict[str, list[Any]], base: dict[str, Any], folder: Path) -> list[dict[str, Any]]:
    """A file that stacks several drops stands for all of them, unless one is chosen."""
    points: list[dict[str, Any]] = []
    for values in itertools.product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        drops = count_drops(with_settings(base, point).get("network", {}), folder)
        points += [point] if drops is None else [point | {"drop": drop} for drop in range(drops)]
    return points


def _point_digest(point: dict[str, Any], plan: Plan, scenario: Scenario) -> str:
    """Of the network, a slash, and of the rules. Measured gains count by value, so a file can gain drops."""
    document = with_settings(plan.base, point | ({"seed": 0} if plan.drawn else {}))
    network = [document.get("layout") or None, document.get("network") or None, scenario.network.labels]
    rules = [document.get("game") or None, plan.job.entries[0].runs, plan.job.gap, plan.job.time_limit]
    of_network, of_rules = (json.dumps(part, sort_keys=True, default=str).encode() for part in (network, rules))
    gains = b"" if plan.drawn else scenario.network.gains.tobytes()
    return f"{digest(of_network + gains)[:16]}/{digest(of_rules)[:16]}"


def _plain(entry: Any) -> Any:
    """Python's ranges, tuples and paths, and NumPy's numbers, as a file would have them."""
    if isinstance(entry, Mapping):
        return {key: _plain(part) for key, part in entry.items()}
    if isinstance(entry, list | tuple | range):
        return [_plain(part) for part in entry]
    return os.fspath(entry) if isinstance(entry, os.PathLike) else entry.tolist() if hasattr(entry, "tolist") else entry


def read_plan(study: Path | Mapping[str, Any]) -> Plan:
    if isinstance(study, Mapping):
        methods = study.get("methods", [])
        document = _plain({key: entry for key, entry in study.items() if key != "methods"})
        document["methods"] = list(methods) if isinstance(methods, tuple) else methods
        return _plan(document, Path(), [], "Study")
    with located(study):
        return _plan(read_toml(study), study.parent, [study], study.stem)


def _plan(document: dict[str, Any], folder: Path, inputs: list[Path], name: str) -> Plan:
    require_format(document.get("format", STUDY_FORMAT), STUDY_FORMAT)
    spec = validate(_StudyFile, document)
    make_options(spec.gap, spec.time_limit)
    base, files = _base(spec, folder)
    axes = _axes(spec.grid, folder)
    if "gains" not in axes and "gains" not in base.get("network", {}):
        base.setdefault("layout", {})
    seeds = _seeds(spec.seeds, "layout" in base)
    job = Job(read_entries(spec.methods, spec.reference, folder), spec.gap, spec.time_limit)

    def require_size(points: int) -> None:
        if points > _MOST_POINTS or points * len(seeds) * len(job.entries) > MAX_STUDY_ROWS:
            raise InputError(
                f"the study has {points:,} grid points and {points * len(seeds) * len(job.entries):,} rows; "
                f"the limits are {_MOST_POINTS:,} and {MAX_STUDY_ROWS:,}"
            )

    require_size(math.prod(map(len, axes.values())))
    points = grid_points(axes, base, folder)
    require_size(len(points))
    inputs = [*inputs, *files]
    plan = Plan(spec.name or name, job, base, folder, points, seeds, axes, spec.figures, inputs, spec.certificates)
    built_in = [entry.runs for entry in job.entries if isinstance(entry.runs, str)]
    for index in range(0, len(plan), len(seeds)):  # mistakes show now, not an hour into the run
        scenario = plan.scenario(index)
        require_workable(built_in, pose(scenario))
        plan.gain_files.update(dict.fromkeys(origin_of(scenario).sources))
        plan.digests.append(_point_digest(plan.point(index), plan, scenario))
        plan.shapes.append(leaks(scenario.network).shape)
    plan.inputs.extend(plan.gain_files)
    for entry in job.entries:
        if isinstance(entry.runs, AnswerFiles):
            plan.inputs.extend(entry.runs.paths)
        elif isinstance(entry.runs, Code) and isinstance(entry.runs.body, Plugin):
            plan.inputs.append(Path(entry.runs.body.path))
    return plan
