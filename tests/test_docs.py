"""Run the examples in the docs. A block that starts with `# name.ext` is a file; only our own commands are run."""

import re
import shlex
import shutil

import pytest

import stackelberg as sb
from stackelberg.studies.outputs import report
from tests.support import ROOT, invoke, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")), ROOT / "CHANGELOG.md"]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run_examples(page, tmp_path, monkeypatch, command, edit):
    for folder in ("models", "solvers"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    ran = 0
    for language, code in BLOCK.findall(edit(page.read_text("utf-8"))):
        if named := re.match(r"# (\w+\.\w+)\n", code):
            (tmp_path / named[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(code, {})
            ran += 1
        for line in code.splitlines():
            if language == "sh" and line.startswith("stackelberg "):
                done = command(*shlex.split(line, comments=True)[1:])
                assert done.returncode == 0, f"{line}\n{done.stderr}"
                ran += 1
    assert ran


@pytest.mark.parametrize("page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=name_of)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "save_figure", lambda *_: b"")
    run_examples(page, tmp_path, monkeypatch, invoke, lambda text: re.sub(r"seeds = \d{3,}", "seeds = 3", text))


@pytest.mark.sweep
def test_the_readme_with_all_its_seeds(tmp_path, monkeypatch):
    run_examples(ROOT / "README.md", tmp_path, monkeypatch, run, str)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_public_name_and_field_is_documented():
    from stackelberg.files.schema import TABLES

    for pages, names in (
        (["reference/python-api"], sb.__all__),
        (["reference/results"], sb.Result.__dataclass_fields__),
        (["guide/own-games"], sb.BilevelResult.__dataclass_fields__),
        (
            ["guide/scenarios", "reference/files", "guide/formulas", "guide/wider-games"],
            [key for table in TABLES.values() for key in table.model_fields],
        ),
    ):
        text = "".join((ROOT / "docs" / f"{page}.md").read_text("utf-8") for page in pages)
        assert [name for name in names if not re.search(rf"(`|^){name}\b", text, re.MULTILINE)] == []
    assert f"## {sb.__version__}" in (ROOT / "CHANGELOG.md").read_text("utf-8")
    assert f"version: {sb.__version__}" in (ROOT / "CITATION.cff").read_text()
