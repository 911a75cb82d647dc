"""A study runs what is new or changed, and nothing else."""

import functools
import shutil
import sqlite3
from contextlib import closing

import h5py
import numpy as np
import pandas as pd
import pytest

import stackelberg as sb
from stackelberg.solving.plugins import Plugin
from stackelberg.solving.watching import changed_files
from stackelberg.studies.plan import read_plan
from tests.support import ROOT

NET = """import functools, time
import numpy as np
import stackelberg as sb

@functools.cache
def weights():
    time.sleep(0.3)
    return np.load("weights" + ".npy")

def solve(scenario, alpha):
    asked = sb.play(scenario, 1e19)
    return {"powers": alpha * weights() * asked.powers, "rounds": asked.rounds, "seconds": 5}
"""


def grown(study, **keys):
    return sb.study(study | keys, "out", workers=1)


def test_more_seeds_values_and_methods_give_the_rows_of_one_run(here, capsys):
    small = {"methods": ["asymptotic"], "seeds": 2, "grid": {"cells": [3]}}
    large = {"methods": ["no-price", "asymptotic"], "seeds": 3, "grid": {"cells": [2, 3]}}
    first, second = grown(small), grown(large)
    assert (first.reused, second.reused) == (0, 4) and "Reused 4 of 18 rows" in capsys.readouterr().err
    fresh = sb.study(large, workers=1)
    pd.testing.assert_frame_equal(second.rows.drop(columns="seconds"), fresh.rows.drop(columns="seconds"))
    assert list(grown(small).rows.seconds) == list(first.rows.seconds)
    assert not list(here.glob("out/worst/2-*")) and list(here.glob("out/worst/1-asymptotic*"))
    assert grown(small, network={"noise": "-50 dBm"}).reused == grown(small, gap=1e-3).reused == 0


def test_retraining_reruns_the_plugin_alone_and_warm_up_is_not_timed(here, capsys):
    (here / "net.py").write_text(NET)
    np.save("weights.npy", 1.0)
    method = {"method": "net.py", "name": "Net {alpha}", "parameters": {"alpha": [0.5, 1]}}
    study = {"methods": [method, "no-price"], "seeds": 2, "layout": {"cells": 2}}
    before = grown(study).rows
    own = before[before.method == "Net 1"]
    assert list(before.method[:4]) == ["branch-and-bound", "Net 0.5", "Net 1", "no-price"]
    assert list(own.revenue) == pytest.approx([sb.verify(sb.generate(cells=2, seed=s), 1e19).revenue for s in (0, 1)])
    assert (own.queries == 1).all() and (own.rounds > 0).all() and (own.own_seconds == 5).all()
    assert before.seconds.max() < 0.3 and list(own.method_alpha) == [1, 1]
    assert grown(study, methods=[method | {"name": "Renamed"}]).reused == 6
    np.save("weights.npy", 0.5)
    after = grown(study)
    assert after.reused == 4 and "weights.npy has changed" in capsys.readouterr().err
    assert list(after.rows.query("method == 'Net 1'").revenue) == list(before.query("method == 'Net 0.5'").revenue)


def test_an_edit_changes_a_methods_stamp_and_a_fresh_copy_does_not(here):
    def stamp(method):
        return read_plan({"methods": [method], "seeds": 1}).job.entries[1].runs.stamp

    def typed(source, cell):
        exec(compile(source, cell, "exec"), names := {"__name__": "__main__"})
        return names["f"]

    source = "SCALE = 1\ndef g(): return SCALE\ndef f(s, a=1): return a * g()"
    edits = [source, source.replace("= 1", "= 2"), source.replace("return SCALE", "return -SCALE")]
    assert stamp(typed(source, "cell 1")) == stamp(typed("\n" + source, "cell 7"))
    functions = [typed(text, "cell") for text in edits]
    assert len({stamp(function) for function in (*functions, functools.partial(functions[0], a=2))}) == 4
    stamps = set()
    for own, helper in (("", "A = 1"), ("# edited", "A = 1"), ("", "A = 22")):
        (here / "mine.py").write_text(f"import growth_helper\nsolve = abs\n{own}")
        (here / "growth_helper.py").write_text(helper)
        stamps.add(stamp("mine.py"))
    assert len(stamps) == 3


def test_a_file_that_only_c_code_opens_is_found_by_its_name(here):
    h5py.File("model-6.h5", "w").close()
    (here / "deep.py").write_text("import h5py\ndef solve(s): return h5py.File(f'model-{s.network.cells}.h5')['w']")
    assert str(here / "model-6.h5") in Plugin.read("deep.py").named_files()
    assert changed_files({"model-6.h5": "absent", "log": "written"}) == ["model-6.h5"]


def test_a_released_journal_is_upgraded_and_grows(here):
    shutil.copytree(ROOT / "tests/stored/format-1", "out")
    study = {"methods": ["no-price", "asymptotic"], "seeds": 3, "grid": {"cells": [1, 3, 2]}}
    with pytest.raises(sb.InputError, match="run that study once as it was"):
        grown(study, gap=1e-3)
    assert (here / "out/journal.sqlite").read_bytes() == (ROOT / "tests/stored/format-1/journal.sqlite").read_bytes()
    summary, stored = (
        grown(study),
        pd.read_csv(ROOT / "tests/stored/format-1/results.csv"),
    )
    kept = summary.rows.query("cells < 3 and seed < 2 and method != 'no-price'")
    assert summary.reused == 8 and list(kept.seconds) == pytest.approx(list(stored.seconds))
    with closing(sqlite3.connect("out/journal.sqlite")) as journal, journal:
        assert journal.execute("UPDATE study SET format = format + 1 RETURNING format").fetchall() == [(3,)]
    with pytest.raises(sb.InputError, match="format 3 is newer"):
        grown(study)


@pytest.mark.parametrize("listing", ["glob.glob('runs/*.npy')", "Path('runs').glob('*.npy')", "os.listdir('runs')"])
def test_a_newer_checkpoint_in_a_listed_folder_is_a_change(here, listing):
    (here / "runs").mkdir()
    (here / "runs/epoch1.npy").touch()
    (here / "net.py").write_text(f"import glob, os\nfrom pathlib import Path\nLATEST = max({listing})")
    plugin = Plugin.read("net.py")
    first = plugin.module()
    (here / "notes.txt").touch()
    plugin.forget_if_outdated()
    assert plugin.module() is first
    (here / "runs/epoch2.npy").touch()
    plugin.forget_if_outdated()
    assert str(plugin.module().LATEST).endswith("epoch2.npy")


def test_an_edited_module_in_a_package_is_imported_again(here):
    (here / "own_package").mkdir()
    (here / "net.py").write_text("from own_package import settings\nSTEP = settings.STEP")
    for step in (1, 20):
        (here / "own_package/settings.py").write_text(f"STEP = {step}")
        plugin = Plugin.read("net.py")
        plugin.forget_if_outdated()
        assert step == plugin.module().STEP


def test_retraining_reaches_each_plugin_that_shares_a_helper(here):
    (here / "common_model.py").write_text("import numpy\nW = numpy.load('weights' + '.npy')")
    for name in ("first.py", "second.py"):
        (here / name).write_text("from common_model import W")
    np.save("weights.npy", 1)
    first, second = Plugin.read("first.py"), Plugin.read("second.py")
    assert first.module().W == second.module().W == 1
    np.save("weights.npy", 2)
    second.forget_if_outdated()
    assert second.module().W == 2


def test_the_commonest_failure_is_told_with_its_numbers(here, capsys):
    grown({"methods": [lambda _: {"powers": [7.0, 7.0]}], "seeds": 2, "layout": {"cells": 2}})
    assert "link 1 has 7 W" in " ".join(capsys.readouterr().err.split())
