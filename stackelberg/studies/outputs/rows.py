"""A study's rows, from its journal to results.csv."""

from collections.abc import Iterator
from typing import Any

from stackelberg.studies.journal import Journal
from stackelberg.studies.outputs.grid import as_text, numeric_keys
from stackelberg.studies.plan import STUDY_FORMAT, Plan
from stackelberg.studies.trial import Row

VERIFIED = ("optimal", "feasible")
_MOST_OWN_COLUMNS = 200
_RELEASED = Row._fields[: Row._fields.index("objective")]  # these stand before the column `format`
_SCORES = ("share_low", "share_high", "loss", "loss_high", "price_error", "power_error")


def reconciled(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One network's rows, the reference's first, with what depends on all of them, whichever runs made them."""
    for row in rows:
        if "objective" not in row:  # a row of format 1 is of the paper's game
            row |= {"objective": row["revenue"], "mean_utility": row["mean_efficiency"]}
    reference, verified = rows[0], [row for row in rows if row["status"] in VERIFIED]
    if reference["status"] not in VERIFIED:
        return rows
    best, bound = max(row["objective"] for row in verified), reference["upper_bound"]
    if bound is not None and best > bound + 1e-8 * abs(bound):
        message = "another method's verified objective lies above this bound; please report this as a bug"
        reference |= {"status": "failed", "message": message}
        return [row | dict.fromkeys(_SCORES) | {"proved": False} for row in rows]
    for row in () if reference["proved"] else verified:
        if row["share_high"] is not None:
            row["share_high"] = row["objective"] / best if best else 1.0
    return rows


def tidy_rows(plan: Plan, journal: Journal, methods: list[int]) -> Iterator[dict[str, Any]]:
    entries, numeric = plan.job.entries, numeric_keys(plan).values()
    # Each grid key's column. The objective's value has the plain name.
    keys = {key: "objective_formula" if key == "objective" else key for point in plan.points for key in point}
    parameters = list(dict.fromkeys(name for entry in entries for name in entry.parameters))
    given = [{f"method_{name}": entry.parameters.get(name) for name in parameters} for entry in entries]
    users = [method for method, entry in zip(methods, entries, strict=True) if not isinstance(entry.runs, str)]
    own = list(dict.fromkeys(name for method in users for name in journal.own_columns(method)))[:_MOST_OWN_COLUMNS]
    taken = {*Row._fields, *keys.values(), *(key.column for key in numeric), *given[0]}
    taken |= {"network", "seed", "format", "setting", "unit", "point", "share"}
    own_columns = {name: f"own_{name}" if name in taken else name for name in own}
    for number in range(len(plan)):
        place = {"network": number} | {column: as_text(plan.point(number).get(key)) for key, column in keys.items()}
        place["seed"] = plan.seed(number)
        numbers = {key.column: key.values[number // len(plan.seeds)] for key in numeric if key.unit}
        rows = reconciled(journal.rows(plan.key(number), methods))
        for entry, settings, row in zip(entries, given, rows, strict=True):
            row["method"] = entry.name
            tidy = place | {name: row[name] for name in _RELEASED} | {"format": STUDY_FORMAT}
            tidy |= {name: row.get(name) for name in Row._fields[len(_RELEASED) : -1]} | numbers | settings
            for name, column in own_columns.items():
                tidy[column] = float(row["own"][name]) if name in row.get("own", ()) else None
            yield tidy
