"""Nothing outlives a process that is killed."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from tests.support import ROOT

# It never lets go of the interpreter's lock, as SCIP does not.
STUCK = (
    "import pathlib, re\ndef solve(_):\n    pathlib.Path({began!r}).touch()\n    re.match('(a+)+$', 'a' * 99 + 'b')\n"
)
STUDY = (
    "import stackelberg\nstackelberg.study({'methods': ['stuck.py'], 'seeds': 4, 'layout': {'cells': 1}}, workers=2)"
)
BACKGROUND = """
import pathlib, time
from stackelberg.bilevel.proof.background import Background
pathlib.Path('script.py').write_text(pathlib.Path('stuck.py').read_text() + 'solve(0)')
run = Background(pathlib.Path('script.py'), {})
time.sleep(600)
"""


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("it never happened")


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("program", "ending"),
    [pytest.param(STUDY, signal.SIGKILL, marks=pytest.mark.sweep), (BACKGROUND, signal.SIGTERM)],
    ids=["study", "background"],
)
def test_children_and_their_folders_end_with_their_parent(tmp_path, program, ending):
    began, scratch = tmp_path / "began", tmp_path / "scratch"
    scratch.mkdir()
    (tmp_path / "stuck.py").write_text(STUCK.format(began=str(began)))
    environment = {**os.environ, "TMPDIR": str(scratch), "PYTHONPATH": str(ROOT)}
    with subprocess.Popen([sys.executable, "-c", program], cwd=tmp_path, env=environment) as parent:
        wait_until(lambda: began.exists() or parent.poll() is not None)
        children, folders = psutil.Process(parent.pid).children(recursive=True), list(scratch.iterdir())
        parent.send_signal(ending)
    try:
        assert children and folders
        wait_until(lambda: all(map(has_ended, children)) and not list(scratch.iterdir()))
    finally:
        for child in children:
            if not has_ended(child):
                child.kill()
