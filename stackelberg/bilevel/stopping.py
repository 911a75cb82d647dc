"""Steps that have no partial answer to give are abandoned when time is up."""

from stackelberg.base.clock import Deadline


class OutOfTime(Exception):
    """The deadline passed in the middle of such a step."""


def require_time(deadline: Deadline | None) -> None:
    if deadline is not None and deadline.passed():
        raise OutOfTime
