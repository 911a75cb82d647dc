"""Threads and the deadline."""

import threading

from stackelberg.base.clock import Deadline
from stackelberg.search.threads import Threads


def test_tasks_that_have_not_begun_by_the_deadline_are_dropped():
    deadline, gate = Deadline(60), threading.Event()

    def task(index):
        deadline.interrupted = True
        gate.wait(0.05 if index else 0)
        return index

    with Threads(2) as threads:
        done = threads.run(task, 50, deadline)
    assert 0 in done and len(done) < 50


def test_a_running_task_learns_that_the_deadline_has_passed():
    deadline = Deadline(60)

    def task(_):
        deadline.interrupted = True
        return any(threading.Event().wait(0.01) or threads.is_late(deadline) for _ in range(1000))

    with Threads(2) as threads:
        assert set(threads.run(task, 2, deadline)) == {True}
