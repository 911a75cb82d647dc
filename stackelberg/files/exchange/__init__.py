"""Linear bilevel programs as an MPS or LP file with an AUX file. Importing this loads no solver."""

from pathlib import Path

PROGRAM_SUFFIXES = (".mps", ".mps.gz", ".lp", ".lp.gz")


def is_exchange_file(path: Path) -> bool:
    return path.name.lower().endswith((".aux", *PROGRAM_SUFFIXES))
