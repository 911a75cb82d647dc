"""CPU time and memory to load a gain table, by its size, beside NumPy's reader of clean text."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from _common import heading, row
from scipy.io import savemat

import stackelberg as sb

WRITERS = {
    "clean.csv": lambda path, table: np.savetxt(path, table, "%.4f", ","),
    "labelled, decimal commas.csv": lambda path, table: pd.DataFrame(table).to_csv(path, sep=";", decimal=","),
    "long.csv": lambda path, table: pd.DataFrame(table).rename_axis(index="tx", columns="rx").stack().to_csv(path),
    "sheet.xlsx": lambda path, table: pd.DataFrame(table).to_excel(path),
    "array.npy": np.save,
    "array.mat": lambda path, table: savemat(path, {"H": table}),
}


def seconds(function, *arguments, **options):
    began = time.process_time()
    function(*arguments, **options)
    return time.process_time() - began


heading("file", "links", "CPU seconds", "microseconds an entry", "times numpy.loadtxt", "peak bytes an entry")
with tempfile.TemporaryDirectory() as folder:
    for name, write in WRITERS.items():
        for links in (500, 2000):
            table = (10 * np.log10(sb.generate(cells=links - 1).network.gains)).round(4)
            write(path := Path(folder, f"{links} {name}"), table)
            ours, peer = seconds(sb.load, path), seconds(np.loadtxt, Path(folder, f"{links} clean.csv"), delimiter=",")
            path.touch()  # or the last array read would be reused
            tracemalloc.start()
            sb.load(path)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            row(name, links, ours, 1e6 * ours / links**2, ours / peer, round(peak / links**2))
