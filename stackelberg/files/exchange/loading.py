"""Load a pair of files as a Pyomo model."""

import gzip
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from stackelberg.base.errors import InputError
from stackelberg.base.limits import MAX_FILE_BYTES
from stackelberg.files.access import PathLike, decoded, located, read_text, reading, require_readable
from stackelberg.files.exchange import AUXILIARY_SUFFIXES, PROGRAM_SUFFIXES
from stackelberg.files.exchange.auxiliary import Auxiliary
from stackelberg.files.exchange.building import build_model
from stackelberg.files.exchange.lp import read_lp
from stackelberg.files.exchange.mps import read_mps
from stackelberg.files.exchange.ownership import followers_share
from stackelberg.files.exchange.partners import auxiliary_beside, program_for
from stackelberg.files.exchange.program import Program


def _unpacked(path: Path) -> str:
    with reading(path, "a gzip file"), gzip.open(path) as stream:
        raw = stream.read(MAX_FILE_BYTES + 1)
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"it unpacks to over {MAX_FILE_BYTES // 2**20:,} MiB, the limit")
    return decoded(raw)[0]


def read_program(path: Path, known_names: Collection[str] = ()) -> Program:
    """`known_names` are those of variables, however much they look like arithmetic."""
    name = path.name.lower()
    text = _unpacked(path) if name.endswith(".gz") else read_text(path)[0]
    program = read_mps(text) if name.removesuffix(".gz").endswith(".mps") else read_lp(text, known_names)
    program.require_sound()
    return program


def load_bilevel(path: PathLike) -> tuple[Any, list[Any]]:
    """Read NAME.aux with its MPS or LP file, given either. Returns a Pyomo model and the list of its one follower.

    The leader's variables are `model.x` and the follower's `model.follower.y`, indexed by the names in the file.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load_bilevel takes a file name, not {type(path).__name__}")
    path = Path(path)
    with located(path):
        if not path.name.lower().endswith(suffixes := AUXILIARY_SUFFIXES + PROGRAM_SUFFIXES):
            raise InputError(f"the name must end in {', '.join(suffixes)}")
        require_readable(path)
        aux_path = path if path.name.lower().endswith(AUXILIARY_SUFFIXES) else auxiliary_beside(path)
    with located(aux_path):
        auxiliary = Auxiliary(read_text(aux_path)[0])
        program_path, notes = program_for(aux_path, path, auxiliary.partner)
    with located(program_path):
        program = read_program(program_path, {word.text for word in auxiliary.variables})
    with located(aux_path):
        share = followers_share(auxiliary, program, program_path.name)
    with located(program_path):
        model = build_model(aux_path.stem, program, auxiliary, share)
    if program.sense_note and auxiliary.interdiction is None:  # an interdictor's sense comes from the AUX file
        notes.append(program.sense_note)
    model._notes_on_files = (*notes, *program.notes)
    return model, [model.follower]


def notes_on_files(model: Any) -> tuple[str, ...]:
    """What was noted as `load_bilevel` read this model, if it did, for its results to pass on."""
    return getattr(model, "_notes_on_files", ())
