"""Statistics over a study's rows. A method with no verified answer has a share of zero; it is never left out."""

import math
from typing import Any

import pandas as pd
from scipy.special import stdtrit


def _half_width(rows: pd.DataFrame, column: str) -> float:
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
        "interval_low": max(low - _half_width(rows, "share_low"), 0.0),
        "interval_high": min(high + _half_width(rows, "share_high"), max(high, 1.0)),
        "worst_share": rows.share_low.min(),
        "median_seconds": rows.seconds.median(),
        "mean_loss": rows.loss.mean(),
        "mean_loss_high": rows.loss_high.mean(),
        "worst_loss": rows.loss_high.max(),
        "without_share": int(by_loss.sum()),
    }


def summarise(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    groups = rows.groupby(by, sort=False, observed=True)
    return pd.DataFrame([dict(zip(by, key, strict=True)) | _statistics(group) for key, group in groups])


def percent(share: float) -> str:
    return "-" if math.isnan(share) else f"{100 * share:.2f}" if share >= 0.01 or share == 0 else f"{100 * share:.2g}"


def scored_by_loss(summary: pd.DataFrame) -> bool:
    """Whether some game's objective can be negative, so that it has no shares."""
    return "without_share" in summary and bool(summary.without_share.any())


def readable(summary: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """Headings and cells, for the terminal, HTML and LaTeX alike. The first two columns are text."""
    headings = ["method", "setting", "networks", "share %", "95% interval", "worst %", "median s"]
    headings += ["failed", "infeasible", "timed out"]
    if by_loss := scored_by_loss(summary):
        headings[3:6] = "mean loss", "at most", "worst loss"
    rows = []
    for row in summary.to_dict("records"):
        share = " to ".join(dict.fromkeys((percent(row["share_low"]), percent(row["share_high"]))))
        interval = f"{percent(row['interval_low'])} to {percent(row['interval_high'])}".replace("- to -", "-")
        counts = (str(row[name]) for name in ("failed", "infeasible", "timed_out"))
        figures = [f"{row['networks']:,}", share, interval, percent(row["worst_share"]), f"{row['median_seconds']:.2g}"]
        if by_loss:
            losses = (f"{row[name]:.4g}".replace("nan", "-") for name in ("mean_loss", "mean_loss_high", "worst_loss"))
            figures = [figures[0], *losses, figures[-1]]
        rows.append([row["method"], row["setting"], *figures, *counts])
    return headings, rows
