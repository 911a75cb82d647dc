"""Turn a study's journal into its tables, figures, worst networks and report."""

import dataclasses
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from stackelberg.files.access import write_text
from stackelberg.files.scenarios import save_scenario
from stackelberg.radio.model.layouts.disc import DiscLayout
from stackelberg.radio.model.layouts.dual_stripe import DualStripeLayout
from stackelberg.radio.model.scenario import with_origin
from stackelberg.reports.drawing import page, save_figure
from stackelberg.reports.latex import latex_table
from stackelberg.reports.markup import Section, html_page, write_csv
from stackelberg.reports.result_tables import TextTable
from stackelberg.reports.scenario_table import scenario_settings, settings_table
from stackelberg.reports.summary import percent, readable, scored_by_loss, summarise
from stackelberg.studies.outputs.figures import Captioned, StudyFigures
from stackelberg.studies.outputs.grid import SOURCE_KEYS, as_text, numeric_keys, usual_unit
from stackelberg.studies.outputs.rows import tidy_rows
from stackelberg.studies.plan import STUDY_FORMAT, Plan
from stackelberg.studies.running import Run, say

_WORST = 3
_MOST_VALUES_LISTED = 12
_VARYING = re.compile(r"((?:link|is|has|than|least|most|power to) )-?\d[\d.e+-]*")
Messages = Counter[tuple[str, str]]  # how often each method gave each message, its numbers left out


def _settings(plan: Plan) -> list[str]:
    swept = ([f"{key} = {as_text(own[key])}" for key in own if key not in SOURCE_KEYS] for own in plan.points)
    return [", ".join(settings) or "all" for settings in swept]


def _read_back(plan: Plan, path: Path) -> pd.DataFrame:
    """In compact columns, and with the names as they were before they were made safe for spreadsheets."""
    categories = dict.fromkeys(("method", "status", "versions"), "category")
    rows = pd.read_csv(path, dtype=categories | {"message": str, "timed_out": bool, "proved": bool}, low_memory=False)
    rows["method"] = pd.Categorical.from_codes(rows.index % len(plan.job.names), plan.job.names)
    return rows


def _with_groups(plan: Plan, rows: pd.DataFrame) -> pd.DataFrame:
    points = rows.network // len(plan.seeds)
    sources = pd.Categorical([repr([point.get(key) for key in SOURCE_KEYS]) for point in plan.points])
    units = rows.network % len(plan.seeds) if len(sources.categories) == 1 else sources.codes[points]
    return rows.assign(point=points, setting=pd.Categorical(_settings(plan)).take(points), unit=units)


def _scenario(plan: Plan) -> TextTable:
    """Every setting, those left at their defaults included."""
    settings, layout = {}, plan.document(0).get("layout")
    if layout is not None:
        model = layout.get("model", "disc")
        defaults = dataclasses.asdict(DiscLayout() if model.lower() == "disc" else DualStripeLayout())
        given = {"model": model} | defaults | layout
        settings = {
            key: f"{entry:g} {usual_unit(key)}" if isinstance(entry, int | float) else str(entry)
            for key, entry in given.items()
            if key != "seed" and entry is not None
        }
    else:
        settings["gains"] = ", ".join(file.name for file in plan.gain_files) or "as listed in the scenario"
    settings |= scenario_settings(plan.scenario(0))
    for key, axis in ({"cells": sorted(set(plan.cells))} | plan.axes).items():
        listed = [str(as_text(value)) for value in axis[:_MOST_VALUES_LISTED]]
        settings[key] = "; ".join(listed) + f"; and {len(axis) - len(listed):,} more" * (len(axis) > len(listed))
    seeds = plan.seeds
    settings["seeds"] = f"0 to {len(seeds) - 1}" if isinstance(seeds, range) else ", ".join(map(str, seeds))
    settings |= {"gap": f"{plan.job.gap:g}", "time_limit": f"{plan.job.time_limit:g} s"}
    return settings_table(settings)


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
        f"to a gap of {plan.job.gap:g}. One independent check scored every method's answer. A method that failed, "
        "timed out with no answer or broke the leader's rules has a share of zero, and no loss."
    )
    if reference["open_proofs"]:
        lead += f" The proof is open on {reference['open_proofs']:,}, so shares are ranges; figures use the low end."
    if reference["no_optimum"]:
        lead += f" {reference['no_optimum']:,} have no optimum to compare with: they are counted, but have no share."
    return lead


def _summary(plan: Plan, overall: pd.DataFrame, by_setting: pd.DataFrame) -> pd.DataFrame:
    """With the number of each numeric grid key, for the rows of one setting."""
    summary = overall if len(by_setting) == len(overall) else pd.concat([overall, by_setting], ignore_index=True)
    for key in numeric_keys(plan).values():
        numbers = dict(zip(_settings(plan), key.values, strict=True))
        summary = summary.assign(**{key.column: [numbers.get(setting, float("nan")) for setting in summary.setting]})
    return summary


def _write_report(
    run: Run, out: Path, rows: pd.DataFrame, summary: pd.DataFrame, drawn: list[Captioned], messages: Messages
) -> None:
    plan, by_loss = run.plan, scored_by_loss(summary)
    measure = "Shares are of the proved optimum."
    if by_loss:
        measure = "The objective can be negative, so losses from the optimum are given, over the verified answers."
    write_text(out / "summary.tex", latex_table(table := readable(summary)), plan.inputs)
    sections = [Section("Summary", " ".join([measure, *run.notes]), table=table)]
    sections.append(Section("Scenario", "A key with several values is swept.", table=_scenario(plan)))
    written = []
    for figure in drawn:
        image = save_figure(figure.figure, out / "figures" / figure.stem, plan.inputs)
        sections.append(Section(figure.title, figure.text, image))
        written += [f"figures/{figure.stem}.{kind}" for kind in ("png", "pdf")]
    if worst := _save_worst(plan, rows, by_loss, out):
        text = "Each is saved as a scenario. Rerun one with: stackelberg compare FILE --solver YOURS.py"
        headings = ["method", "file", "setting", "status", "seed", "loss" if by_loss else "share %"]
        sections.append(Section("Worst networks", text, table=(headings, worst, 4)))
        written += [name for row in worst for name in (row[1], row[1].removesuffix(".toml") + "-gains.csv")]
    if messages:
        common = [[method, message, str(count)] for (method, message), count in messages.most_common(20)]
        text = "The most common, with # for numbers that vary. results.csv has every row's."
        sections.append(Section("Failures and hints", text, table=(["method", "message", "rows"], common, 2)))
    lead = f"{_lead(plan, summary.iloc[0].to_dict())} {run.reuse()}"
    write_text(out / "report.html", html_page(plan.name, lead, sections), plan.inputs)
    run.journal.replace_outputs(out, written, plan.inputs)


def write_outputs(run: Run, out: Path, column: bool, with_report: bool) -> pd.DataFrame:
    plan = run.plan
    messages: Messages = Counter()
    examples: dict[tuple[str, str], str] = {}

    def counting_messages() -> Iterator[dict[str, Any]]:
        for row in tidy_rows(plan, run.journal, run.versions):
            if row["message"]:
                kind = row["method"], _VARYING.sub(r"\1#", row["message"])
                messages[kind] += 1
                examples.setdefault(kind, row["message"])
            yield row

    write_csv(out / "results.csv", counting_messages(), plan.inputs)
    tidy = _read_back(plan, out / "results.csv")
    rows = _with_groups(plan, tidy)
    overall, by_setting = summarise(rows, ["method"]), summarise(rows, ["method", "setting"])
    overall.insert(1, "setting", "all")
    summary, figures = _summary(plan, overall, by_setting), StudyFigures(plan, rows)
    for name in plan.job.names:
        if own := Counter({text: count for (method, text), count in messages.items() if method == name}):
            example = examples[name, own.most_common(1)[0][0]]
            say(f"{name}, on {own.total():,} of {len(plan):,} networks; for example: {example}")
    if with_report:
        stored = summary.copy()
        stored.insert(summary.columns.get_loc("median_seconds") + 1, "format", STUDY_FORMAT)
        write_csv(out / "summary.csv", stored.to_dict("records"), plan.inputs)
        by_loss = scored_by_loss(summary)
        with page(column):
            drawn = [*figures.curves(by_loss, column), *figures.overview(overall, by_setting, by_loss)]
        _write_report(run, out, rows, summary, drawn, messages)
    # Released programs expect a plain DataFrame, so the rest rides on it. pandas' `attrs` would be copied at each step.
    for name, extra in (("rows", tidy), ("reused", sum(run.reused.values())), ("figure", figures.against)):
        object.__setattr__(summary, name, extra)
    return summary
