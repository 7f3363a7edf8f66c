"""Step 1: a file of any format becomes `Points`: named paths, and a table's columns."""

from pathlib import Path

from stridegym.core.errors import InputError, unknown
from stridegym.core.files import PathLike, read_text
from stridegym.core.recordings.formats.acclaim import read_acclaim
from stridegym.core.recordings.formats.bvh import read_bvh
from stridegym.core.recordings.formats.c3d import read_c3d
from stridegym.core.recordings.formats.columns import read_columns
from stridegym.core.recordings.formats.deepmimic import read_deepmimic
from stridegym.core.recordings.formats.mvnx import read_mvnx
from stridegym.core.recordings.formats.points import Points
from stridegym.core.recordings.limits import MAX_BYTES
from stridegym.core.recordings.options import Options

SUFFIXES = (
    ".mot",
    ".sto",
    ".trc",
    ".csv",
    ".tsv",
    ".txt",
    ".c3d",
    ".bvh",
    ".amc",
    ".json",
    ".mvnx",
)


def read_points(path: PathLike, options: Options, notes: list[str]) -> Points:
    """What a file holds. Text is told by how it begins, as ".txt" may be anything."""
    suffix = Path(path).suffix.lower()
    in_radians = None if options.angle_units is None else options.angle_units == "rad"
    if suffix == ".asf":
        raise InputError("An ASF file is only a skeleton. Give the AMC motion that goes with it.")
    if suffix not in SUFFIXES:
        raise unknown("kind of recording", suffix, SUFFIXES)
    if suffix == ".c3d":
        return read_c3d(path, notes)
    if suffix == ".amc":
        return read_acclaim(path, options.skeleton, in_radians, notes)
    text = read_text(path, MAX_BYTES)
    head = text[:1000].lstrip().upper()
    if suffix == ".bvh" or head.startswith("HIERARCHY"):
        return read_bvh(text, bool(in_radians), notes)
    if suffix == ".mvnx":
        return read_mvnx(text, notes)
    if suffix == ".json" or head.startswith("{"):
        return read_deepmimic(text, options.rate, notes)
    return read_columns(path, text, options.rate, notes)
