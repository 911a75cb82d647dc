"""The one place that opens users' files, and the one that writes them."""

import codecs
import csv
import glob
import os
import re
import tomllib
import uuid
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stackelberg.base.errors import InputError, one_line
from stackelberg.base.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file or key in front of the errors raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except OSError as error:
        raise InputError(f"{place}: {error.strerror or error}") from None


def matching(pattern: PathLike, folder: Path) -> list[str]:
    """Names relative to `folder`. A file's own name matches it, even if it looks like a pattern."""
    name = os.fspath(pattern)
    return [name] if (folder / name).is_file() else sorted(glob.glob(name, root_dir=folder, recursive=True))


def require_readable(path: Path) -> None:
    if not path.is_file():
        raise InputError("this is a folder or a device, not a file" if path.exists() else "no such file")
    size = path.stat().st_size
    if size > MAX_FILE_BYTES:
        raise InputError(f"the file has {size / 2**20:,.0f} MiB; the limit is {MAX_FILE_BYTES // 2**20:,} MiB")
    if size == 0:
        raise InputError("the file is empty")


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Libraries raise all manner of exceptions on a damaged file."""
    require_readable(path)
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it cannot be read as {kind} ({one_line(error)[:120]})") from None


def require_small_archive(archive: zipfile.ZipFile) -> None:
    if (size := sum(member.file_size for member in archive.infolist())) > 2 * MAX_FILE_BYTES:
        raise InputError(f"it unpacks to {size / 2**20:,.0f} MiB; the limit is {2 * MAX_FILE_BYTES // 2**20:,} MiB")


def read_text(path: Path, encoding: str | None = None, most_bytes: int | None = None) -> tuple[str, bool]:
    """The text with Unix line ends, and whether its encoding had to be taken as Windows-1252."""
    require_readable(path)
    with path.open("rb") as stream:
        return decoded(stream.read(most_bytes), encoding, cut=bool(most_bytes))


def decoded(raw: bytes, encoding: str | None = None, cut: bool = False) -> tuple[str, bool]:
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding)
    if marked is None and b"\0" in raw[:200]:
        marked = "utf-16-be" if raw[:200:2].count(0) > raw[1:200:2].count(0) else "utf-16-le"
    assumed = False
    try:
        text = raw.decode(marked or "utf-8", "ignore" if cut else "strict")  # a cut may halve a character
    except LookupError:
        raise InputError(f"unknown encoding '{encoding}'") from None
    except UnicodeDecodeError:
        if marked:
            raise InputError(f"this is not text in {marked}") from None
        text, assumed = raw.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise InputError("this is a binary file, not text; does it have the right extension?")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"), assumed


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)[0]
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        hint = "; write paths with / or in single quotes" if "\\" in line else ""
        if re.search(r"=\s*[^\s\"'\[{]", line):
            hint = '; text and quantities go in straight quotes, as in "20 dBm"'
        raise InputError(f"not valid TOML: {error}{hint}") from None


def require_format(found: object, newest: int) -> None:
    if type(found) is not int or found < 1:
        raise InputError(f"format must be a whole number from 1, not {found!r}")
    if found > newest:
        raise InputError(f"format {found} is newer than this version reads ({newest}); upgrade stackelberg")


def require_writable(path: Path, inputs: Iterable[PathLike] = ()) -> None:
    """Called before long work too, so that none is lost to a bad path."""
    with located(path):
        if path.exists() and not path.is_file():
            raise InputError("this is a folder or a device; name a file to write")
        if path.exists() and any(os.path.exists(source) and path.samefile(source) for source in inputs):
            raise InputError("this is an input, and is never overwritten; choose another name")
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"cannot write in {folder}")


@contextmanager
def writing(path: Path, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once it is whole."""
    require_writable(path, inputs)
    target = path.resolve()
    scratch = target.with_name(f".partial-{uuid.uuid4().hex}{path.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    finally:
        if os.path.exists(scratch):
            scratch.unlink()


def write_text(path: Path, text: str, inputs: Iterable[PathLike] = ()) -> None:
    with writing(path, inputs) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_rows(path: Path, rows: Iterable[Iterable[Any]], inputs: Iterable[PathLike] = (), end: str = "\n") -> None:
    with writing(path, inputs) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, lineterminator=end).writerows(rows)
