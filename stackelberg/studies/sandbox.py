"""Run plug-ins in a process of their own, so that one that hangs or crashes costs only its own row."""

import contextlib
import faulthandler
import os
import pickle
import queue
import random
import signal
import subprocess
import sys
import threading
from typing import IO, Any, NamedTuple

import numpy as np

from stackelberg import _clock
from stackelberg._errors import InputError
from stackelberg._types import Floats
from stackelberg.game.contract import MethodFailure
from stackelberg.game.scenario import Scenario
from stackelberg.search.threads import default_to_one_core
from stackelberg.solving.plugins import Plugin, call_solver

_LOADING_SECONDS = 120.0
_GRACE_SECONDS = 2.0
_SERVER = "import sys; sys.path[:] = sys.argv[1:]; from stackelberg.studies.sandbox import serve; serve()"


class Answer(NamedTuple):
    """Prices, or the reason for their absence."""

    prices: Floats | None
    message: str
    seconds: float
    timed_out: bool = False


def _send(message: object, stream: IO[bytes]) -> None:
    pickle.dump(message, stream)
    stream.flush()


def serve() -> None:
    """The child's side. Each request is answered twice: once the plug-in is loaded, and once it has run."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    default_to_one_core()
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            plugin, scenario, seed, time_limit = pickle.load(requests)
            # Ends a hung child even if the study that started it was killed.
            faulthandler.dump_traceback_later(min(time_limit, 1e6) + _LOADING_SECONDS, exit=True)
            with contextlib.suppress(InputError):  # raised again, and reported, by the call
                plugin.load()
            _send("loaded", answers)
            random.seed(seed)
            np.random.seed(seed)  # noqa: NPY002 (plug-ins may draw from the global generator)
            began = _clock.now()
            try:
                answer = Answer(call_solver(plugin, scenario).prices, "", _clock.now() - began)
            except MethodFailure as failure:
                answer = Answer(None, str(failure), _clock.now() - began)
            faulthandler.cancel_dump_traceback_later()
            _send(answer, answers)


def _listen(stream: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    with stream, contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(stream))
    inbox.put(None)


class Sandbox:
    """One child process, started when first needed and replaced when it is lost. It ends when its input closes."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def _started(self) -> IO[bytes]:
        if self._child is None:
            command, pipe = [sys.executable, "-c", _SERVER, *sys.path], subprocess.PIPE
            self._child = subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)
            self._inbox = queue.SimpleQueue()
            threading.Thread(target=_listen, args=(self._child.stdout, self._inbox), daemon=True).start()
        assert self._child.stdin is not None
        return self._child.stdin

    def close(self) -> None:
        if (child := self._child) is None:
            return
        self._child = None
        with contextlib.suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL) if os.name == "posix" else child.kill()
        with contextlib.suppress(OSError):
            assert child.stdin is not None
            child.stdin.close()
        child.wait()

    def ask(self, plugin: Plugin, scenario: Scenario, seed: int, time_limit: float) -> Answer:
        late = Answer(None, f"no answer within the time limit of {time_limit:g} s", time_limit, True)
        answer, began = None, _clock.now()
        try:
            _send((plugin, scenario, seed, time_limit), self._started())
            if self._inbox.get(timeout=_LOADING_SECONDS):
                began = _clock.now()
                answer = self._inbox.get(timeout=min(time_limit, 1e6) + _GRACE_SECONDS)
        except queue.Empty:
            return late
        except OSError:
            pass
        finally:
            if answer is None:
                self.close()
        if answer is None:
            return Answer(None, "the plug-in crashed its process", _clock.now() - began)
        return late if answer.seconds > time_limit else answer
