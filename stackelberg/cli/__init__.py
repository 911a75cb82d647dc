"""The command line. It parses and prints; the work is done by the Python API, imported only when it is needed."""

from stackelberg.cli.commands import main

__all__ = ["main"]
