"""Linear bilevel programs as an MPS or LP file with an AUX file. Importing this loads no solver."""

from pathlib import Path

from stackelberg.base.errors import InputError
from stackelberg.files.access import read_text
from stackelberg.files.exchange.auxiliary import opens_as_auxiliary

PROGRAM_SUFFIXES = (".mps", ".mps.gz", ".lp", ".lp.gz")
AUXILIARY_SUFFIXES = (".aux", ".txt")


def is_exchange_file(path: Path) -> bool:
    """A .txt file may as well be a table of gains, so its first words decide."""
    if path.suffix.lower() != ".txt":
        return path.name.lower().endswith((*PROGRAM_SUFFIXES, ".aux"))
    try:
        return opens_as_auxiliary(read_text(path, most_bytes=2**16)[0])
    except (InputError, OSError):  # whoever goes on to read it says why that fails
        return False
