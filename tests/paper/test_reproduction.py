import pandas as pd

from tests.support import run


def test_reproduce_draws_the_seven_figures(tmp_path):
    done = run("reproduce", "--quick", "--out", tmp_path)
    assert done.returncode == 0 and "600" in done.stdout
    assert all((tmp_path / f"figure-{number}.png").read_bytes().startswith(b"\x89PNG") for number in range(1, 8))
    assert pd.read_csv(tmp_path / "data.csv").verified.all()
