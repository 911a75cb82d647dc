import numpy as np
import pandas as pd
import pytest

from stackelberg.paper import reproduction
from tests.support import invoke


@pytest.mark.sweep
def test_reproduce_draws_seven_figures_with_intervals_and_clips_nothing_unmarked(tmp_path, monkeypatch):
    figures, save = {}, reproduction.save_figure

    def keep_and_save(figure, stem):
        figures[stem.name] = figure
        save(figure, stem)

    monkeypatch.setattr(reproduction, "save_figure", keep_and_save)
    done = invoke("reproduce", "--quick", "--out", tmp_path)
    assert done.returncode == 0 and "600" in done.stdout
    assert all((tmp_path / f"figure-{number}.png").read_bytes().startswith(b"\x89PNG") for number in range(1, 8))
    assert pd.read_csv(tmp_path / "data.csv").verified.all()
    (against_cells,) = figures["figure-3"].axes
    assert len(against_cells.containers) == 4 and all(bars.has_yerr for bars in against_cells.containers)
    against_price = figures["figure-4"]
    for panel in against_price.axes:
        curves = (line for line in panel.lines if len(line.get_ydata()) != 2)
        assert all(np.nanmax(line.get_ydata()) <= panel.get_ylim()[1] for line in curves)
    assert any("off the scale" in text.get_text() for text in against_price.legends[0].texts)
