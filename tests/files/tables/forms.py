"""Random tables, dressed as pandas and spreadsheet users leave them."""

import csv
import io
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd

WORDS = [
    "Küche",
    "lab 2",
    "north\nwing",
    "a,b",
    "7b",
    "x;y",
    "Max",
    "=cell",
    "-east",
    "12",
    'the "den"',
    "hall",
    "loft",
]


class Written(NamedTuple):
    """`truth` is what the file says, and `story` how it came about."""

    path: object
    truth: np.ndarray
    story: list


def _labels(rng, count):
    kind = rng.choice(["words", "from 0", "from 1", "ids", "cells"])
    return kind, {
        "words": ["macro", *map(str, rng.permutation(WORDS)[: count - 1])],
        "from 0": list(range(count)),
        "from 1": list(range(1, count + 1)),
        "ids": np.cumsum([rng.integers(2), *rng.integers(2, 9, count - 1)]).tolist(),
        "cells": [f"cell {link}" for link in range(count)],
    }[kind]


def _rows(frame, **options):
    def cell(text):
        try:
            return int(text) if text.isdigit() else float(text) if np.isfinite(float(text)) else text
        except ValueError:
            return text or None

    return [list(map(cell, row)) for row in csv.reader(io.StringIO(frame.to_csv(**options)))]


def _save(rng, rows, folder, story):
    """With a title, a margin and a footnote, or without; as a workbook, or as text in some dialect."""
    if rng.random() < 0.15:
        rows = [[None, *row] for row in rows]
        story.append("margin")
    if rng.random() < 0.25:
        rows = [[str(rng.choice(["Survey", "Measured in 2026"]))], *[[]] * rng.integers(2), *rows]
        story.append("title")
    if rng.random() < 0.1:
        rows = [*rows, [], ["Source: our own survey"]]
        story.append("footnote")
    story.append(form := str(rng.choice(["xlsx", ",", ",", ";", "\t"])))
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cell in (cell for row in book.active for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
        book.save(path := folder / "table.xlsx")
        return path
    if form == ";":
        rows = [[str(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row] for row in rows]
    width = max(map(len, rows)) * rng.integers(2)  # spreadsheets pad every row
    with (path := folder / "table.csv").open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream, delimiter=form).writerows(row + [None] * (width - len(row)) for row in rows)
    return path


def _chooser(rng, story):
    def maybe(step, chance):
        if chosen := rng.random() < chance:
            story.append(step)
        return chosen

    return maybe


def _saved_again(frame):
    return pd.read_csv(io.StringIO(frame.to_csv()), keep_default_na=False)


def random_gains(seed, folder):
    """The truth is in dB, in the order of the file's rows."""
    rng, story = np.random.default_rng(seed), []
    maybe, count = _chooser(rng, story), int(rng.choice([2, 2, 3, 3, 4, 5, 9]))
    truth = rng.uniform(-130, -40, (count, count)).round(rng.choice([0, 1, 6]))
    if maybe("symmetric", 0.2):
        truth = np.minimum(truth, truth.T)
    kind, labels = _labels(rng, count)
    story += [count, kind]
    frame = pd.DataFrame(truth, labels, labels)
    if maybe("long", 0.15):
        frame = frame.rename_axis(index="tx", columns="rx").stack().rename("gain").reset_index()
        if maybe("merged", 0.5):
            frame["tx"] = frame.tx.astype(object).mask(frame.tx.duplicated())
        if maybe("notes", 0.3):
            frame["notes"] = ["checked", *[None] * (count**2 - 1)]
        rows = _rows(frame, index=maybe("counter", 0.5))
        return Written(_save(rng, rows + [["Total", None, 1.5]] * maybe("total", 0.2), folder, story), truth, story)
    header, index = maybe("header", 0.85), maybe("index", 0.85)
    if header and index:
        if maybe("columns shuffled", 0.3):
            frame = frame.iloc[:, rng.permutation(count)]
        if maybe("rows shuffled", 0.3):
            order = [0, *1 + rng.permutation(count - 1)]
            frame, truth = frame.iloc[order], truth[np.ix_(order, order)]
        if maybe("total column", 0.15):
            frame["Total"] = frame.sum(axis=1)
    if index and maybe("total row", 0.2):
        frame.loc[rng.choice(["Total", "mean"])] = frame.mean()
    if maybe("notes", 0.2):
        frame["Notes"] = rng.choice(["by the lift", "moved, twice", ""], len(frame))
    if maybe("named index", 0.4):
        frame.index.name = str(rng.choice(["link", "tx", "from/to", "room"]))
    if header and index and maybe("reset", 0.25):
        frame = frame.reset_index()
    if header and index and maybe("saved twice", 0.2):
        frame = _saved_again(frame)
    rows = _rows(frame, header=header, index=index)
    if header and index and maybe("captions", 0.25):
        side = next(at for at, cell in enumerate(rows[0]) if at and (cell in labels or str(cell) in map(str, labels)))
        if maybe("in the corner", 0.5):
            rows = [["Transmitter", *[None] * (side - 1), "Receiver"], [None, *rows[0][1:]], *rows[1:]]
        else:
            rows = [[None] * (side + 1) + ["Receiver"], *([None, *row] for row in rows)]
            rows[2][0] = "Transmitter"
    return Written(_save(rng, rows, folder, story), truth, story)


def random_prices(seed, folder):
    """The network's labels, and its prices in a file."""
    rng, story = np.random.default_rng(seed), []
    maybe, count = _chooser(rng, story), int(rng.choice([1, 2, 2, 3, 3, 4, 8]))
    truth = rng.uniform(1, 9, count).round(3) * 10.0 ** rng.choice([0, 3, 18])
    kind, labels = _labels(rng, count + 1)
    story += [count, kind]
    name = rng.choice(["price", "Price (nat/J/W)", "lambda", 0], p=[0.5, 0.1, 0.2, 0.2])
    frame = pd.DataFrame({name: truth})
    labelled, as_index = maybe("labelled", 0.7), False
    if labelled:
        frame.insert(rng.choice([0, 0, 0, 1]), str(rng.choice(["link", "femtocell", "room"])), labels[1:])
    if name == "price" and maybe("powers", 0.3):
        frame.insert(rng.integers(frame.shape[1] + 1), "power", rng.random(count))
    if name == "price" and maybe("notes", 0.2):
        frame["notes"] = rng.choice(["cheap", "dear, really", ""], count)
    index = maybe("index", 0.6)
    if (labelled or index) and maybe("sorted", 0.6):
        frame = frame.sort_values(name)
    if labelled and maybe("renumbered", 0.4):
        frame = frame.reset_index(drop=True)
    if labelled and index and maybe("labels as index", 0.3):
        frame, as_index = frame.set_index(next(key for key in frame if key in ("link", "femtocell", "room"))), True
    if index and frame.shape[1] == 1 and maybe("in a row", 0.4):
        rows = _rows(frame.T, index=maybe("with a name", 0.5))
    else:
        if as_index and maybe("total row", 0.3):
            frame.loc["Total"] = frame.sum(numeric_only=True)
        if index and maybe("reset", 0.25):
            frame = frame.reset_index()
        if index and maybe("saved twice", 0.2):
            frame = _saved_again(frame)
        rows = _rows(frame, index=index, header=frame.shape[1] + index > 2 or "power" in frame or maybe("header", 0.7))
    return [str(label).replace("\n", " ") for label in labels], Written(_save(rng, rows, folder, story), truth, story)
