import pytest

from stackelberg.studies.outputs import report


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder, in which studies write no figures."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(report.StudyFigures, "overview", lambda *_: ())
    monkeypatch.setattr(report.StudyFigures, "curves", lambda *_: ())
    return tmp_path
