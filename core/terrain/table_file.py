"""A table of distance and height, as people and spreadsheets save it."""

import csv
import math
import re

import numpy as np

from stridegym.core.errors import InputError
from stridegym.core.files import PathLike, read_text
from stridegym.core.recordings.formats.tables import parse_number
from stridegym.core.terrain.corners import MAX_CORNERS, check_count, checked_corners

MAX_BYTES = 32 << 20

# For each column, its names from the most to the least telling.
_NAMES = (
    ("distance", "dist", "x", "position", "station", "chainage"),
    ("height", "elevation", "altitude", "elev", "ele", "alt", "z", "y", "h"),
)
_METRES = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("km", "kilometers", "kilometres"), 1e3),
    **dict.fromkeys(("cm", "centimeters", "centimetres"), 1e-2),
    **dict.fromkeys(("mm", "millimeters", "millimetres"), 1e-3),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("in", "inch", "inches"), 0.0254),
    **dict.fromkeys(("yd", "yards"), 0.9144),
    **dict.fromkeys(("mi", "mile", "miles"), 1609.344),
}
_MAX_HEADER_LINES = 100

Row = tuple[int, list[str]]
"""A line's number and its cells."""


def read_corners(path: PathLike) -> np.ndarray:
    """The corners in a CSV file. Columns go by their names, or by their order if there are two."""
    text = read_text(path, MAX_BYTES)
    try:
        rows = _rows(text)
        columns, scales, body = _layout(rows)
        corners = [[_number(row, column) for column in columns] for row in body]
        return checked_corners(np.array(corners) * scales, lambda i: f"Line {body[i][0]}")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _rows(text: str) -> list[Row]:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"\xa0')]
    if len(lines) > MAX_CORNERS + _MAX_HEADER_LINES:
        check_count(len(lines) - 1)
    sample = [re.sub(r'"[^"]*"', "0", line).strip() for _, line in lines if line[0] != "#"][-9:]

    def most_have(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in sample) > len(sample)

    mark = next((mark for mark in ";|\t" if most_have(re.escape(mark))), None)
    if mark is None and most_have(",") and not most_have(r"^\S*\d +[-\d]"):  # as in 1,5 0,2
        mark = ","
    return [(number, _cells(number, line, mark)) for number, line in lines]


def _cells(number: int, line: str, mark: str | None) -> list[str]:
    if mark is None:  # a unit in brackets stays with its name
        return re.sub(r"\s+(?=[(\[])", "", line).split()
    try:
        return [c.strip() for c in next(csv.reader([line], delimiter=mark, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"Line {number} cannot be read: {error}. Correct it.") from None


def _words(cell: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z]*$)", " ", cell).lower())


def _named(cells: list[str], names: tuple[str, ...]) -> int | None:
    found = (i for name in names for i, cell in enumerate(cells) if name in _words(cell))
    return next(found, None)


def _is_number(cell: str) -> bool:
    return math.isfinite(value) if (value := parse_number(cell)) is not None else False


def _is_comment(cells: list[str]) -> bool:
    return cells[0][:1] == "#" and not re.fullmatch(r"#(N/A|NV|[A-Z/0]+[!?]|#{3,})", cells[0])


def _is_faulty(cells: list[str]) -> bool:
    """Whether a line before the first good row was meant as a row too."""
    has_number = any(parse_number(cell) is not None for cell in cells if cell.strip("-"))
    return has_number and len(cells) > 1 and not _is_comment(cells)


def _layout(rows: list[Row]) -> tuple[list[int], list[float], list[Row]]:
    """The two columns, the metres in a unit of each, and the rows of numbers."""
    numeric = (
        index
        for index, (_, cells) in enumerate(rows[:_MAX_HEADER_LINES])
        if not _is_comment(cells) and (_is_number(cells[0]) or sum(map(_is_number, cells)) > 1)
    )
    if (start := next(numeric, None)) is None:
        raise InputError("It holds no rows of numbers. Give a distance and a height on each line.")
    columns, above = None, start - 1
    for index in range(start):
        cells = rows[index][1]
        cells = cells[1:] if cells[0] == "#" else cells
        distance, height = (_named(cells, names) for names in _NAMES)
        if distance is not None and height is not None and distance != height:
            columns, above, rows[index] = [distance, height], index, (rows[index][0], cells)
    # Past the names, only units may come before the numbers. Anything else is a faulty row.
    first = above + 1 if columns else max(start - 1, 0)
    start = next((i for i in range(first, start) if _is_faulty(rows[i][1])), start)
    above = min(above, start - 1)
    body = [row for row in rows[start:] if not _is_comment(row[1])]
    if columns is None:
        columns = sorted({i for _, cells in body for i, cell in enumerate(cells) if cell})
    if len(columns) != 2:
        raise InputError(
            f"It has {len(columns)} columns, and none named distance and height. "
            "Name those two in a first row, and check the separators."
        )
    headings = [cells for _, cells in rows[max(above, 0) : start]]
    for number, cells in body if headings else ():
        if any(cells[max(*map(len, headings), columns[0] + 1, columns[1] + 1) :]):
            raise InputError(f"Line {number} has more values than names. Check its separators.")
    return columns, [_scale(headings, column) for column in columns], body


def _scale(headings: list[list[str]], column: int) -> float:
    heading = " ".join(cell for cells in headings for cell in cells[column:][:1])
    units = [word for cell in heading.split() for word in _words(cell) if word in _METRES]
    if not units and (stated := re.search(r"[(\[](.+)[)\]]", heading)):
        raise InputError(
            f"Column {column + 1} has the unit {stated[1]!r}. Give m, cm, mm, km or ft."
        )
    # In "height in m above sea level", the word "in" is no unit.
    return _METRES[min(units, key="in".__eq__, default="m")]


def _number(row: Row, column: int) -> float:
    number, cells = row
    cell = cells[column] if column < len(cells) else ""
    if (value := parse_number(cell)) is None or not cell:
        found = f"{cell[:30]!r}, which is not a number," if cell else "no value"
        raise InputError(f"Line {number} has {found} in column {column + 1}. Correct or remove it.")
    return value
