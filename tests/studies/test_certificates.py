"""A study writes a certificate for each network on request."""

import pytest

import stackelberg as sb
from stackelberg.studies import certificates
from stackelberg.studies.outputs import report
from tests.support import invoke


def test_a_study_writes_keeps_and_renews_its_certificates(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "write_outputs", lambda *_, **__: None)
    study, folder = {"seeds": 3, "layout": {"cells": 2}, "certificates": True}, tmp_path / "certificates"
    sb.study(study, tmp_path, workers=1)
    ended = invoke("check", tmp_path)
    assert ended.returncode == 0 and ended.stdout.startswith("3 of 3 certificates hold: 3 optimal")

    (folder / "network-1.json").write_text("{")
    kept = (folder / "network-0.json").stat().st_mtime_ns
    sb.study(study | {"seeds": 2}, tmp_path, workers=1)
    assert (folder / "network-0.json").stat().st_mtime_ns == kept
    assert invoke("check", tmp_path).stdout.startswith("2 of 2 certificates hold")

    real = certificates.make_options
    monkeypatch.setattr(certificates, "make_options", lambda gap, _: real(gap, 0))
    sb.study(study | {"seeds": [0, 7]}, tmp_path, workers=1)
    assert not (folder / "network-1.json").exists() and "time ran out" in (folder / "index.csv").read_text()
    assert invoke("check", tmp_path).stdout.endswith(" 1 more of the study's networks had none.\n")


def test_they_need_a_folder():
    with pytest.raises(sb.InputError, match="need a folder"):
        sb.study({"seeds": 1}, certificates=True)
