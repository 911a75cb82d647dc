"""The command line. It parses and prints; the work is done by the Python API, imported only when it is needed."""

import sys


def main() -> None:
    try:
        from stackelberg.cli import commands
    except KeyboardInterrupt:  # Typer ends later ones in the same way
        sys.exit(130)
    commands.main()
