"""Turn a study's journal into its tables, figures, worst networks and report."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from stackelberg.files.access import write_text
from stackelberg.files.scenarios import save_scenario
from stackelberg.game.scenario import with_origin
from stackelberg.reports import study_figures
from stackelberg.reports.drawing import accuracy_against_cost, save_figure
from stackelberg.reports.markup import Section, html_page, latex_table, write_csv
from stackelberg.reports.summary import percent, readable, scored_by_loss, summarise
from stackelberg.studies.journal import Journal
from stackelberg.studies.plan import STUDY_FORMAT, Plan

_WORST = 3
_MOST_SETTINGS_DRAWN = 12
_SOURCE_KEYS = ("gains", "drop")
_NUMBERS = ("network", "cells", "share_low", "share_high", "seconds", "loss", "loss_high", "optimum")


def _text(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value


def _column(key: str) -> str:
    """A grid key's column. The objective's value has the plain name."""
    return "objective_formula" if key == "objective" else key


def _tidy_rows(plan: Plan, journal: Journal) -> Iterator[dict[str, Any]]:
    keys = list(dict.fromkeys(key for point in plan.points for key in point))
    for number, rows in journal.rows():
        place = {"network": number} | {_column(key): _text(plan.point(number).get(key)) for key in keys}
        for row in rows:
            # A released journal lacks the later columns, and holds the paper's game.
            later = {
                "objective": row["revenue"],
                "loss": None,
                "loss_high": None,
                "mean_utility": row["mean_efficiency"],
            }
            later = {name: row.pop(name, default) for name, default in later.items()}
            yield place | {"seed": plan.seed(number)} | row | {"format": STUDY_FORMAT} | later


def _read_back(plan: Plan, path: Path) -> pd.DataFrame:
    """Only what the statistics need, in compact columns."""
    kinds = {"status": "category", "timed_out": bool, "proved": bool}
    rows = pd.read_csv(path, usecols=[*_NUMBERS, *kinds], dtype=kinds)
    names, points = plan.job.names, rows.network // len(plan.seeds)
    rows["method"] = pd.Categorical.from_codes(rows.index % len(names), names)
    settings = [", ".join(f"{k} = {_text(v)}" for k, v in p.items() if k not in _SOURCE_KEYS) for p in plan.points]
    rows["setting"] = pd.Categorical([setting or "all" for setting in settings]).take(points)
    sources = pd.Categorical([repr([point.get(key) for key in _SOURCE_KEYS]) for point in plan.points])
    rows["unit"] = rows.network % len(plan.seeds) if len(sources.categories) == 1 else sources.codes[points]
    return rows


def _save_worst(plan: Plan, rows: pd.DataFrame, by_loss: bool, out: Path) -> list[list[str]]:
    saved = []
    for number, name in enumerate(plan.job.names):
        own = rows[(rows.method == name) & (rows.share_low < 1)].nsmallest(_WORST, "share_low")
        if by_loss:
            own = rows[(rows.method == name) & (rows.loss > 0)].nlargest(_WORST, "loss")
        for rank, row in enumerate(own.to_dict("records"), 1):
            file = Path("worst", f"{number}-{re.sub(r'[^A-Za-z0-9_-]+', '_', name)[:60]}-{rank}.toml")
            save_scenario(with_origin(plan.scenario(row["network"]), tuple(plan.inputs), None), out / file)
            status, seed = "timed out" if row["timed_out"] else row["status"], plan.seed(row["network"])
            score = f"{row['loss']:.4g}" if by_loss else percent(row["share_low"])
            saved.append([name, file.as_posix(), row["setting"], status, str(seed), score])
    return saved


def _lead(plan: Plan, reference: dict[str, Any]) -> str:
    scored = len(plan) - reference["no_optimum"]
    lead = (
        f"{len(plan):,} networks. {reference['method']} proved the optimum of {scored - reference['open_proofs']:,}, "
        f"to a gap of {plan.job.gap:g}. One independent check scored every method's prices. A method that failed, "
        "timed out with no answer or broke the leader's rules has a share of zero, and no loss."
    )
    if reference["open_proofs"]:
        lead += f" The proof is open on {reference['open_proofs']:,}, so shares are ranges; figures use the low end."
    if reference["no_optimum"]:
        lead += f" {reference['no_optimum']:,} have no optimum to compare with: they are counted, but have no share."
    return lead


def _share_figures(
    rows: pd.DataFrame, overall: pd.DataFrame, by_setting: pd.DataFrame, names: list[str]
) -> list[tuple[str, str, Figure]]:
    costs = (overall[column].to_numpy() for column in ("median_seconds", "share_low", "share_high"))
    drawn = by_setting if len(by_setting) <= _MOST_SETTINGS_DRAWN * len(names) else overall
    figures = [
        (
            "Accuracy against cost",
            "Mean share against median time. No method is both faster and better than one on the Pareto front.",
            accuracy_against_cost(names, *costs),
        ),
        (
            "Performance profiles",
            "Left: how often a method loses at most so much. Right: Dolan and Moré's profile of the time to come "
            "within 1% of the optimum. Higher is better in both.",
            study_figures.profiles(rows, names),
        ),
        ("Shares", "Means, with 95% Student intervals over seeds or files.", study_figures.shares(drawn, names)),
    ]
    if rows.cells.notna().any():
        text = "Pooled over the other settings; bands are 95% intervals."
        text += "" if rows.cells.nunique() > 1 else " This study has one size: add cells to its grid for a curve."
        figures.append(("Scaling in K", text, study_figures.scaling(rows, names)))
    return figures


def write_outputs(plan: Plan, journal: Journal, out: Path) -> pd.DataFrame:
    failures: Counter[tuple[str, str]] = Counter()

    def counting_failures() -> Iterator[dict[str, Any]]:
        for row in _tidy_rows(plan, journal):
            if row["message"]:
                failures[row["method"], re.sub(r"SINR is \S+ dB|has \S+ dB$", "SINR is too low", row["message"])] += 1
            yield row

    write_csv(out / "results.csv", counting_failures(), plan.inputs)
    rows, names = _read_back(plan, out / "results.csv"), plan.job.names
    overall, by_setting = summarise(rows, ["method"]), summarise(rows, ["method", "setting"])
    overall.insert(1, "setting", "all")
    summary = overall if len(by_setting) == len(overall) else pd.concat([overall, by_setting], ignore_index=True)
    write_csv(out / "summary.csv", summary.assign(format=STUDY_FORMAT).to_dict("records"), plan.inputs)
    table = (*readable(summary), 2)
    write_text(out / "summary.tex", latex_table(*table), plan.inputs)

    measure = "Shares are of the proved optimum."
    if not (by_loss := scored_by_loss(summary)):
        figures = _share_figures(rows, overall, by_setting, names)
    else:
        measure = "The objective can be negative, so losses from the optimum are given, over the verified answers."
        figures = [("Losses", "How often a method loses at most so much.", study_figures.losses(rows, names))]
    sections = [Section("Summary", measure, table=table)]
    for title, text, figure in figures:
        stem = out / "figures" / title.lower().replace(" ", "-")
        sections.append(Section(title, text, save_figure(figure, stem, plan.inputs)))
    if worst := _save_worst(plan, rows, by_loss, out):
        text = "Each is saved as a scenario. Rerun one with: stackelberg compare FILE --solver YOURS.py"
        headings = ["method", "file", "setting", "status", "seed", "loss" if by_loss else "share %"]
        sections.append(Section("Worst networks", text, table=(headings, worst, 4)))
    if failures:
        common = [[method, message, str(count)] for (method, message), count in failures.most_common(20)]
        text = "The most common messages. results.csv has every row's."
        sections.append(Section("Failures", text, table=(["method", "message", "rows"], common, 2)))
    write_text(out / "report.html", html_page(plan.name, _lead(plan, overall.iloc[0].to_dict()), sections), plan.inputs)
    return summary
