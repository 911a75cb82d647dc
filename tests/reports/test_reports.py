import csv
import html
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import stackelberg as sb
from stackelberg.reports.drawing import pareto_front
from stackelberg.reports.markup import latex_table

NAME = "=1+<b>&$x^$_%#"
TITLE = "<script>alert(1)</script>"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / f"{NAME}.py").write_text("def solve(scenario):\n    return 1e18\n")
    (folder / "study.toml").write_text(f'name = "{TITLE}"\nmethods = ["{NAME}.py"]\nseeds = 3\n')
    sb.study(folder / "study.toml", folder / "out", workers=1)
    return folder / "out"


def test_names_stay_plain_text(out):
    page = (out / "report.html").read_text()
    assert "<script" not in page and "<b>" not in page and html.escape(NAME) in page
    assert r"=1+\textless{}b\textgreater{}\&\$x\textasciicircum{}\$\_\%\#" in (out / "summary.tex").read_text()
    assert r"{[}1em{]}\textbackslash{}input" in latex_table(["a"], [[r"[1em]\input"]], 1)
    for file in ("results.csv", "summary.csv"):
        with (out / file).open() as stream:
            assert {row["method"] for row in csv.DictReader(stream)} == {"branch-and-bound", f"'{NAME}"}


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_the_report_shows_its_figures_in_chromium(out, tmp_path):
    page = (out / "report.html").read_text()
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)', page))
    # The report allows no script, so a frame around it does the looking.
    (tmp_path / "frame.html").write_text(
        f'<iframe src="{(out / "report.html").as_uri()}" onload="const page = this.contentDocument;'
        "document.title = [...page.images].filter(image => image.naturalWidth > 500).length + ' figures; '"
        "+ page.scripts.length + ' scripts; ' + page.querySelector('h1').textContent\"></iframe>"
    )
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--allow-file-access-from-files", "--dump-dom"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [CHROMIUM, *flags, f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "frame.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert f"<title>4 figures; 0 scripts; {html.escape(TITLE)}</title>" in shown


@pytest.mark.parametrize("placed", [True, False])
def test_the_report_on_one_network(tmp_path, placed):
    scenario = sb.generate(cells=2, labels=["macro", NAME, TITLE], power_levels=["1 mW"])
    sb.compare(scenario if placed else scenario.network, ["no-price"], report=tmp_path / "one.html")
    page = (tmp_path / "one.html").read_text()
    assert page.count("<img") == 3 and "<script" not in page and html.escape(NAME) in page
    assert ("Positions are not known" in page) != placed


def test_the_pareto_front():
    assert pareto_front(np.array([3, 1, 2, 4, 1.0]), np.array([1, 0.2, 0.1, 1, 0.5])) == [4, 0]
