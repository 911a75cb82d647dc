"""Run users' code in processes of its own, so that code that hangs or crashes costs only its own row."""

import contextlib
import math
import os
import pickle
import queue
import random
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import IO, Any, NamedTuple

import numpy as np

from stackelberg.base import clock
from stackelberg.base.children import Child
from stackelberg.base.errors import one_line
from stackelberg.radio.model.answer import Answer
from stackelberg.radio.model.contract import MethodFailure
from stackelberg.radio.model.scenario import Scenario
from stackelberg.search.threads import default_to_one_core
from stackelberg.solving.plugins import call_solver
from stackelberg.solving.watching import Watch
from stackelberg.studies.entrants.code import Code
from stackelberg.studies.entrants.shipping import Site

_LOADING_SECONDS = 120.0
_GRACE_SECONDS = 2.0
_KILLED = {-getattr(signal, name) for name in ("SIGHUP", "SIGINT", "SIGKILL", "SIGTERM") if hasattr(signal, name)}
_SERVER = "import sys; sys.path[:] = sys.argv[1:]; from stackelberg.studies.entrants.sandbox import serve; serve()"
Files = list[tuple[str, str]]  # paths, each with a digest that it had when it was read


class Reply(NamedTuple):
    """An answer, or the reason for its absence."""

    answer: Answer | None
    message: str
    seconds: float
    timed_out: bool = False


def _send(message: object, stream: IO[bytes]) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _loaded(code: Code, watch: Watch) -> Callable[[Scenario], Any] | str:
    for path in code.named:
        watch.expect(path)
    try:
        with watch.recording():
            return code.load()
    except Exception as error:
        return one_line(error)


def _called(solver: Callable[[Scenario], Any], scenario: Scenario, seed: int) -> Reply:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002 (plug-ins may draw from the global generator)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)
    began = clock.now()
    try:
        return Reply(call_solver(solver, scenario), "", clock.now() - began)
    except MethodFailure as failure:
        return Reply(None, str(failure), clock.now() - began)


def serve() -> None:
    """The child's side. Each request is answered twice: once the code is loaded, and once it has run."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    default_to_one_core()
    watch, solvers = Watch(), {}
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            stamp, code, scenario, seed = pickle.load(requests)
            if code is not None:
                solvers[stamp] = _loaded(code, watch)
            _send((None, watch.news()), answers)
            solver = solvers[stamp]
            with watch.recording():
                reply = Reply(None, solver, 0.0) if isinstance(solver, str) else _called(solver, scenario, seed)
            _send((reply, watch.news()), answers)


def _listen(stream: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    with stream, contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(stream))
    inbox.put(None)


def _reply_of_lost_child(code: int | None, seconds: float) -> Reply:
    """A child's end is the plug-in's doing, unless it was killed or the plug-in had not begun, and so has no time."""
    ending = f"signal {-code}" if code and code < 0 else f"exit code {code}"
    if math.isnan(seconds) or code in _KILLED:
        cause = ChildProcessError(f"the plug-in's process was lost ({ending}), perhaps for lack of memory")
        return Reply(None, one_line(cause), math.nan)
    return Reply(None, f"the plug-in crashed its process ({ending})", seconds)


class Sandbox:
    """One child process, started when first needed and replaced when it is lost.

    `files` is all that its children have read. A child may keep what it read, so any later answer may depend on it.
    """

    def __init__(self, code: Code) -> None:
        self.site = Site(code)
        self.files: Files = []
        self._folder = self.site.here(code.folder)
        self._child: Child | None = None
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._sent: set[str] = set()
        self._warm: set[tuple[str, int]] = set()

    def _started(self) -> IO[bytes]:
        if self._child is None:
            paths = [os.path.abspath(path) for path in sys.path]
            command, pipe = [sys.executable, "-c", _SERVER, *paths, self._folder], subprocess.PIPE
            self._child = Child(command, stdin=pipe, stdout=pipe, cwd=self._folder, start_new_session=True)
            self._inbox, self._sent, self._warm = queue.SimpleQueue(), set(), set()
            threading.Thread(target=_listen, args=(self._child.process.stdout, self._inbox), daemon=True).start()
        assert self._child.process.stdin is not None
        return self._child.process.stdin

    def close(self, patience: float = 0.0) -> int | None:
        """The child's exit code. One that is already ending needs `patience`, to give its own."""
        if (child := self._child) is None:
            return None
        self._child = None
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.process.wait(patience)
        code = child.stop()
        with contextlib.suppress(OSError):
            assert child.process.stdin is not None
            child.process.stdin.close()
        return code

    def _receive(self, seconds: float) -> Reply | None:
        if (message := self._inbox.get(timeout=seconds)) is None:
            raise BrokenPipeError
        reply, read = message
        self.files += self.site.at_home(read)
        return reply

    def _call(self, code: Code, scenario: Scenario, seed: int, time_limit: float) -> Reply | None:
        """None if the child had to be stopped."""
        reply, began = None, math.nan
        try:
            stream = self._started()
            _send((code.stamp, None if code.stamp in self._sent else self.site.settle(code), scenario, seed), stream)
            self._sent.add(code.stamp)
            self._receive(_LOADING_SECONDS)
            began = clock.now()
            reply = self._receive(min(time_limit, 1e6) + _GRACE_SECONDS)
        except queue.Empty:
            return None
        except BrokenPipeError:
            return _reply_of_lost_child(self.close(patience=_GRACE_SECONDS), clock.now() - began)
        except OSError as error:
            return Reply(None, one_line(error), math.nan)
        finally:
            if reply is None:
                self.close()
        return reply

    def ask(self, code: Code, scenario: Scenario, seed: int, time_limit: float) -> Reply:
        """The first call for each K is a warm-up, and is made again for its time: it may import, load or compile."""
        reply, shape = self._call(code, scenario, seed, time_limit), (code.stamp, scenario.network.cells)
        if reply and reply.answer and shape not in self._warm:
            self._warm.add(shape)
            reply = self._call(code, scenario, seed, time_limit)
        if reply is None or (self._child and reply.seconds > time_limit):
            return Reply(None, f"no answer within the time limit of {time_limit:g} s", time_limit, True)
        return reply


class Sandboxes:
    """One for each family of code. None outlives its run of a study, as it may hold weights that have since changed."""

    def __init__(self) -> None:
        self._run = ""
        self._open: dict[str, Sandbox] = {}

    def of(self, code: Code, run: str) -> Sandbox:
        if run != self._run:
            self.close()
            self._run = run
        if code.family not in self._open:
            self._open[code.family] = Sandbox(code)
        return self._open[code.family]

    def close(self) -> None:
        while self._open:
            sandbox = self._open.popitem()[1]
            sandbox.close()
            sandbox.site.clear()


def try_out(code: Code, scenarios: list[Scenario], time_limit: float) -> tuple[list[Reply], Files]:
    """Run code here on a few networks, to see what it reads and what it returns."""
    with contextlib.closing(Sandbox(code)) as sandbox:
        return [sandbox.ask(code, scenario, 0, time_limit) for scenario in scenarios], sandbox.files
