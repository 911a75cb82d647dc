import importlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core.codegen import JITCodeLibrary
from numba.experimental import jitclass

from stackelberg.base import cache, jit, reach
from tests.support import ROOT

SOURCES = {
    "far/constants": "SCALE = 2.0",
    "far/callee": """
from stackelberg.base.jit import inner_kernel
from trial.far.constants import SCALE
@inner_kernel
def scaled(x): return SCALE * x
""",
    "far/utility": """
from typing import NamedTuple
class Trial(NamedTuple):
    def value(self, k, x, z): return x + 10.0
""",
    "near/caller": """
from stackelberg.base.jit import lean_kernel
from stackelberg.radio.model.utilities.interface import value
from trial.far import callee
from trial.near import bystander
@lean_kernel
def total(utility, x): return callee.scaled(x) + value(utility, 0, x, x)
""",
    "near/bystander": "LIMIT = 1",
}


class Project:
    """A package with kernels, which `run` imports anew, as a later process would."""

    def __init__(self, folder):
        self.folder = folder / "trial"
        for name, source in SOURCES.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        (self.folder / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "trial"]:
            del sys.modules[name]
        reach._file_digest.cache_clear()

    def load(self):
        self.forget()
        return importlib.import_module("trial.near.caller").total, importlib.import_module("trial.far.utility").Trial()

    def run(self):
        """The answer, and whether it had to be compiled."""
        total, utility = self.load()
        return total(utility, 1.0), bool(total.stats.cache_misses)


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_root", lambda: tmp_path)
    monkeypatch.setattr(cache, "_warned", False)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    yield (made := Project(tmp_path))
    made.forget()


def test_a_kernel_is_compiled_again_when_what_it_reaches_changes_and_only_then(project):
    assert [project.run(), project.run()] == [(13, True), (13, False)]
    project.edit("near/bystander", "1", "2")
    assert project.run() == (13, False)
    project.edit("far/constants", "2.0", "3.0")
    assert project.run() == (14, True)
    project.edit("far/callee", "* x", "* x * 2")
    assert project.run() == (17, True)
    project.edit("far/utility", "10.0", "20.0")
    assert project.run() == (27, True)


def test_code_that_was_edited_after_its_import_is_not_kept_as_the_new_code(project):
    total, utility = project.load()
    project.edit("far/callee", "* x", "- x")
    assert total(utility, 1.0) == 13 and project.run() == (12, True)


def test_every_kernel_and_every_class_in_one_is_known_again_by_another_process():
    program = """
import importlib, pathlib, numba
from stackelberg.base.reach import fingerprint
for path in sorted(pathlib.Path("stackelberg").glob("*/**/*.py")):
    if b"stackelberg.base.jit" in path.read_bytes():
        members = list(vars(importlib.import_module(".".join(path.with_suffix("").parts))).values())
        classes = tuple(member for member in members if isinstance(member, type) and issubclass(member, tuple))
        print(*(hash(tuple(fingerprint(one, classes).encode())) for one in members if numba.extending.is_jitted(one)))
"""
    first, second = (
        subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, env={**os.environ, "PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second and len(first.split()) > 100


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda whole: whole[:-99], lambda whole: whole[:999] + bytes(512) + whole[1511:]]
)
def test_a_damaged_cache_costs_one_compilation(project, tmp_path, damage):
    project.run()
    for path in (tmp_path / "compiled").iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert [project.run(), project.run()] == [(13, True), (13, False)]


def test_a_cache_that_cannot_be_written_is_mentioned_once_and_keeps_no_scraps(project, tmp_path, capsys):
    project.run()
    entries = sorted((tmp_path / "compiled").iterdir())
    for path in entries:
        path.unlink()
        path.mkdir()  # which stops even root
    assert project.run() == (13, True) and capsys.readouterr().err.count("cannot be kept") == 1
    assert sorted((tmp_path / "compiled").iterdir()) == entries


def test_kernels_run_with_no_writable_folder_at_all(project, monkeypatch, capsys):
    monkeypatch.setattr(cache, "cache_root", lambda: None)
    assert project.run() == (13, True) and "no folder is writable" in capsys.readouterr().err


def test_a_place_that_refuses_a_file_is_asked_once_and_passed_over(tmp_path, monkeypatch):
    refused, touch = [], Path.touch

    def refusing(path):
        if path.is_relative_to(tmp_path / "installed"):
            refused.append(path)
            raise PermissionError
        touch(path)

    monkeypatch.setattr(Path, "touch", refusing)
    monkeypatch.setattr(cache, "_candidates", lambda: [tmp_path / "installed", tmp_path / "home"])
    assert cache.cache_root.__wrapped__() == tmp_path / "home" and len(refused) == 1


def test_cached_files_have_short_paths(project, tmp_path):
    project.run()
    assert {len(str(path.relative_to(tmp_path))) for path in (tmp_path / "compiled").rglob("*")} == {41}


def test_ctrl_c_while_llvm_calls_back_stops_the_compilation_and_spoils_nothing(project, monkeypatch):
    (total, utility), sent = project.load(), []

    def interrupting(library):
        if not sent and sys._getframe(1).f_code.co_name == "_object_compiled_hook":
            sent.append(True)
            signal.raise_signal(signal.SIGINT)
        return vars(library).get("caches", False)

    caching = property(interrupting, lambda library, value: vars(library).update(caches=value))
    monkeypatch.setattr(JITCodeLibrary, "_object_caching_enabled", caching)
    with pytest.raises(KeyboardInterrupt):
        total(utility, 1.0)
    assert total(utility, 1.0) == 13 and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_users_own_numba_code_compiles_beside_ours(capsys):
    with numba.core.event.install_listener("numba:compile", jit._Notice()):  # one that has not yet spoken
        made = {}
        exec("def double(x): return 2 * x", made)
        assert made["double"].__module__ is None and numba.njit(made["double"])(3) == 6

        @jitclass([("count", numba.int64)])
        class Counter:
            def __init__(self):
                self.count = 4

        assert Counter().count == 4
    assert "Compiling" not in capsys.readouterr().err
