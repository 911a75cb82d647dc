import csv
import html
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import stackelberg as sb
from stackelberg.cli.layout import print_table
from stackelberg.reports.drawing import pareto_front
from stackelberg.reports.latex import latex_table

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
    assert r"{[}1em{]}\textbackslash{}input" in latex_table((["a", "b"], [[r"[1em]\input", "1"]], 1))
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
    assert f"<title>3 figures; 0 scripts; {html.escape(TITLE)}</title>" in shown


@pytest.mark.parametrize("placed", [True, False])
def test_the_report_on_one_network(tmp_path, placed):
    scenario = sb.generate(cells=2, labels=["macro", NAME, TITLE], power_levels=["1 mW"])
    sb.compare(scenario if placed else scenario.network, ["no-price"], report=tmp_path / "one.html")
    page = (tmp_path / "one.html").read_text()
    assert page.count("<img") == 3 and "<script" not in page and html.escape(NAME) in page
    assert ("Positions are not known" in page) != placed


def test_the_pareto_front():
    assert pareto_front(np.array([3, 1, 2, 4, 1.0]), np.array([1, 0.2, 0.1, 1, 0.5])) == [4, 0]


WIDE = (
    ["method", "share\n%", "95%\ninterval", "worst\n%", "median\ntime (s)", "mean\nqueries", "failed", "infeasible"],
    [
        ["noise = -90 dBm, utility = bandwidth * log(1 + sinr) / (power + circuit_power) - 5 (10,000 networks)"],
        *(
            [name, "99.9951 to 99.9999", "99.9912 to 99.9999", "0.00042", "4.6e-05", "1.2e+04", "10000", "10000"]
            for name in (
                NAME,
                "[x] *",
                "Müller, \u03b1 = 0.5 \u7f51",
                "a_very_long_name_of_a_plugin_with_no_space_in_it",
            )
        ),
    ],
    1,
)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_tables_compile_within_a_column(out, tmp_path):
    table = (out / "summary.tex").read_text()
    assert "failed" not in table and "queries" not in table
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\setlength{\textwidth}{3.5in}\begin{document}"
        + "".join(rf"\begin{{table}}\centering {text}\end{{table}}" for text in (table, latex_table(WIDE)))
        + r"\end{document}",
        "utf-8",
    )
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0 and b"Overfull" not in done.stdout, done.stdout


def test_a_wide_table_fits_the_terminal_and_keeps_its_numbers_whole(capsys):
    print_table(*WIDE)
    shown = capsys.readouterr().out
    assert max(map(len, shown.splitlines())) <= 80 and all(shown.count(cell) >= 4 for cell in WIDE[1][1][1:])


def test_the_report_states_its_scenario(out):
    page = (out / "report.html").read_text()
    assert all(word in page for word in ("macro_radius", "-40 dBm", "per-user", "Reused 0 of 6 rows"))
    assert "against cells" not in page
