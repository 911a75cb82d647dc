import numpy as np
import pandas as pd

from stackelberg.paper import figures
from stackelberg.paper.experiments import outcomes
from tests.support import run


def test_reproduce_draws_the_seven_figures(tmp_path):
    done = run("reproduce", "--quick", "--out", tmp_path)
    assert done.returncode == 0 and "600" in done.stdout
    assert all((tmp_path / f"figure-{number}.png").read_bytes().startswith(b"\x89PNG") for number in range(1, 8))
    assert pd.read_csv(tmp_path / "data.csv").verified.all()


def test_curves_have_intervals_and_nothing_is_clipped_unmarked():
    rows = pd.DataFrame([row for cells in (1, 2) for seed in range(3) for row in outcomes(cells, seed)])
    (panel,) = figures._against_cells(rows, False, ("macro_sinr",)).axes
    assert len(panel.containers) == 4 and all(bars.has_yerr for bars in panel.containers)
    figure = figures._against_price(discrete=True)
    for panel in figure.axes:
        curves = (line for line in panel.lines if len(line.get_ydata()) != 2)
        assert all(np.nanmax(line.get_ydata()) <= panel.get_ylim()[1] for line in curves)
    assert any("off the scale" in text.get_text() for text in figure.legends[0].texts)
