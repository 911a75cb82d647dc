"""What `Displayed` objects show. pandas and matplotlib are imported only when they are asked for."""

from typing import Any


def frame(subject: Any) -> Any:
    from stackelberg.reports.frames import frame_of

    return frame_of(subject)


def figure(subject: Any, column: bool) -> Any:
    from stackelberg.reports.plots import figure_of

    return figure_of(subject, column)


def html(subject: Any) -> str:
    from stackelberg.reports.frames import html_of

    return html_of(subject)
