"""Statistics over a study's rows. A method with no verified answer has a share of zero; it is never left out."""

import math
from typing import Any

import pandas as pd
from scipy.special import stdtrit

from stackelberg.reports.result_tables import TextTable, from_to, number, without_empty_columns


def half_width(rows: pd.DataFrame, column: str) -> float:
    """Half a 95% Student interval. Grid points that share a seed or a file are averaged first, as they are related."""
    means = rows.groupby("unit", observed=True)[column].mean().dropna()
    return float(stdtrit(len(means) - 1, 0.975) * means.sem()) if len(means) > 1 else math.nan


def _statistics(rows: pd.DataFrame) -> dict[str, Any]:
    low, high, scored = rows.share_low.mean(), rows.share_high.mean(), rows.share_high.notna()
    by_loss = rows.loss.notna() & ~scored
    scored |= by_loss.any() & rows.optimum.notna()
    return {
        "networks": len(rows),
        "no_optimum": int((~scored).sum()),
        "open_proofs": int((scored & ~rows.proved).sum()),
        "failed": int(((rows.status == "failed") & ~rows.timed_out).sum()),
        "infeasible": int((rows.status == "infeasible").sum()),
        "timed_out": int(rows.timed_out.sum()),
        "share_low": low,
        "share_high": high,
        "interval_low": max(low - half_width(rows, "share_low"), 0.0),
        "interval_high": min(high + half_width(rows, "share_high"), max(high, 1.0)),
        "worst_share": rows.share_low.min(),
        "median_seconds": rows.seconds.median(),
        "mean_loss": rows.loss.mean(),
        "mean_loss_high": rows.loss_high.mean(),
        "worst_loss": rows.loss_high.max(),
        "without_share": int(by_loss.sum()),
        "mean_queries": rows.queries.mean(),
    }


def summarise(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    groups = rows.groupby(by, sort=False, observed=True)
    return pd.DataFrame([dict(zip(by, key, strict=True)) | _statistics(group) for key, group in groups])


def percent(share: float) -> str:
    """With enough digits to show what a share lacks of 100%, down to the usual gap."""
    if math.isnan(share):
        return "-"
    digits = 2 if not 1e-6 <= 1 - share < 2e-3 else min(-math.floor(math.log10((1 - share) / 2)) - 1, 4)
    return f"{100 * share:.{digits}f}" if share >= 0.01 or share == 0 else f"{100 * share:.2g}"


def scored_by_loss(summary: pd.DataFrame) -> bool:
    """Whether some game's objective can be negative, so that it has no shares."""
    return bool(summary.without_share.any())


def _cells(row: dict[str, Any], by_loss: bool) -> list[str]:
    share, interval = (from_to(percent(row[f"{of}_low"]), percent(row[f"{of}_high"])) for of in ("share", "interval"))
    scores = [share, interval, percent(row["worst_share"])]
    if by_loss:
        scores = [number(row[name], ".4g") for name in ("mean_loss", "mean_loss_high", "worst_loss")]
    costs = [number(row["median_seconds"], ".2g"), number(row["mean_queries"], ".4g")]
    return [row["method"], *scores, *costs, *(str(row[name]) for name in ("failed", "infeasible", "timed_out"))]


def readable(summary: pd.DataFrame) -> TextTable:
    """For the terminal, HTML and LaTeX alike: the methods under a subheading for each setting."""
    by_loss = scored_by_loss(summary)
    scores = ["mean\nloss", "at\nmost", "worst\nloss"] if by_loss else ["share\n%", "95%\ninterval", "worst\n%"]
    headings = ["method", *scores, "median\ntime (s)", "mean\nqueries", "failed", "infeasible", "timed\nout"]
    rows = []
    for setting, own in summary.groupby("setting", sort=False, observed=True):
        count = int(own.networks.iloc[0])
        rows.append([f"{setting} ({count:,} network{'s' * (count != 1)})"])
        rows += [_cells(row, by_loss) for row in own.to_dict("records")]
    return without_empty_columns((headings, rows, 1))
