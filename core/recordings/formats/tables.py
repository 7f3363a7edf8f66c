"""Tables of numbers as labs and spreadsheets save them: MOT, STO, TRC and CSV."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stridegym.core.errors import InputError, unknown
from stridegym.core.files import PathLike, read_text
from stridegym.core.recordings.limits import MAX_BYTES, MAX_MAGNITUDE, check_size

_MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "-nan(ind)", "null", "none", "-1.#ind"}
_AXIS = re.compile(r"([xyz])\d*|likelihood|confidence|visibility|score", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?(s|sec|m|cm|mm|in|px|deg|degrees?|°|rad|radians?)[)\]]?", re.IGNORECASE)
_MAX_HEADER_LINES = 1_000


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of numbers, with NaN for empty cells. `table["time"]` is one column.

    Attributes:
        names: The name of each column. Under a two-row header, as in TRC, they are "RASI x".
        values: A row a frame.
        header: What the file states above the table, by lower-case key, such as "indegrees".
    """

    names: tuple[str, ...]
    values: np.ndarray
    header: dict[str, str]

    def __getitem__(self, name: str) -> np.ndarray:
        for index, own in enumerate(self.names):
            if own.casefold() == name.casefold():
                return self.values[:, index]
        raise unknown("column", name, self.names)


@contextmanager
def blame(path: PathLike) -> Iterator[None]:
    """Name the file in any input error that does not yet."""
    try:
        yield
    except InputError as error:
        if str(path) in str(error):
            raise
        raise InputError(f"{path}: {error}") from None


def read_table(path: PathLike) -> Table:
    """The table in an OpenSim MOT, STO or TRC file, or in a CSV file."""
    with blame(path):
        text = read_text(path, MAX_BYTES)
        check_size(text.count("\n") // 2, 1)  # some exporters leave every other line empty
        is_whole = text.endswith("\n")
        lines = [
            (number, line)
            for number, line in enumerate(text.split("\n"), 1)
            if line.strip(' \t,;|"\xa0')
        ]
        del text
        check_size(len(lines), 1)
        delimiter = _delimiter([line for _, line in lines[len(lines) // 2 :][:9]])
        start = _first_data_line(lines, delimiter)
        above = [_split(line, delimiter) for _, line in lines[:start]]
        body = [entry for entry in lines[start:] if not entry[1].lstrip().startswith("#")]
        is_trc = Path(path).suffix.lower() == ".trc"
        names, header = _read_header(above, len(_split(body[0][1], delimiter)), is_trc)
        return Table(names, _read_rows(body, delimiter, names, is_whole), header)


def parse_number(cell: str) -> float | None:
    """A number with a decimal point or comma; NaN for a missing one; None for other text."""
    cell = cell.replace("−", "-").replace("\xa0", "").replace("\u202f", "").strip(" '")
    if cell.lower() in _MISSING:
        return np.nan
    if "," in cell and "." in cell:
        cell = cell.replace("," if cell.rfind(",") < cell.rfind(".") else ".", "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def parse_numbers(words: list[str], count: int, what: str, allow_gaps: bool = False) -> np.ndarray:
    """Exactly `count` numbers, or an error that begins with `what`."""
    if len(words) != count:
        raise InputError(f"{what} has {len(words)} values where {count} belong. Export it again.")
    try:
        numbers = np.array([float(word) for word in words])
    except ValueError:
        parsed = [parse_number(word) for word in words]
        if None in parsed:
            word = words[parsed.index(None)][:30]
            raise InputError(f"{what} has {word!r}, which is not a number. Correct it.") from None
        numbers = np.array(parsed)
    if np.isnan(_without_marks(numbers)).any() and not allow_gaps:
        raise InputError(f"{what} is not a finite number. Correct it.")
    return numbers


def _delimiter(lines: list[str]) -> str | None:
    """The separator in some rows of data, or None for runs of white space."""
    votes: Counter[str | None] = Counter()
    for line in lines:
        bare = re.sub(r'"[^"]*"', "0", line).strip()
        mark = next((mark for mark in ";|\t," if mark in bare), None)
        spaced = len(re.findall(r"\d +[-\d]", bare))
        votes[None if mark and spaced > max(1, bare.count(mark) // 4) else mark] += 1
    return votes.most_common(1)[0][0] if votes else None


def _split(line: str, delimiter: str | None) -> list[str]:
    check_size(1, line.count(delimiter) if delimiter else len(line) // 100)
    if delimiter is None:
        return line.split()
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def _first_data_line(lines: list[tuple[int, str]], delimiter: str | None) -> int:
    """Where the first two lines in a row that are mostly numbers begin."""
    run = 0
    for index, (_, line) in enumerate(lines[:_MAX_HEADER_LINES]):
        cells = _split(line, delimiter)
        numbers = [parse_number(cell) is not None for cell in cells[:50] if cell.strip()]
        run = run + 1 if len(cells) > 1 and 2 * sum(numbers) > len(numbers) else 0
        if run == 2:
            if index == 1:
                raise InputError("No column names stand above the numbers. Add a row of names.")
            return index - 1
    raise InputError("It holds no rows of numbers. Check that it is a whole recording.")


def _read_header(
    rows: list[list[str]], width: int, is_trc: bool
) -> tuple[tuple[str, ...], dict[str, str]]:
    rows = [[cell.strip().strip('"') for cell in row] for row in rows]
    header = _stated_values(rows)
    units = [cell for cell in rows[-1] if cell]
    if len(rows) > 1 and all(_UNIT.fullmatch(cell) for cell in units) and units:
        header.setdefault("units", Counter(units).most_common(1)[0][0].strip("()[]"))
        rows.pop()
    names = rows[-1]
    if len(rows) > 1 and sum(bool(_AXIS.fullmatch(cell)) for cell in names) >= 4:
        names = _marker_columns(rows[-2]) if is_trc else _join_rows(rows[-2], names)
    elif is_trc:
        names = _marker_columns(names)
    elif len(spaced := " ".join(names).split()) == width > len(names):
        names = spaced
    while names and not names[-1]:
        names.pop()
    return tuple(names), header


def _stated_values(rows: list[list[str]]) -> dict[str, str]:
    """OpenSim's `key=value` lines, TRC's row of keys over a row of values, and Vicon's rate."""
    header = {}
    for row, below in zip(rows, [*rows[1:], []], strict=True):
        words = " ".join(row).lower().split()
        key, equals, value = " ".join(words).partition("=")
        if equals:
            header[key.strip("# ")] = value.strip()
        elif words[:1] == ["datarate"]:
            header |= zip(words, " ".join(below).lower().split(), strict=False)
        elif words == ["trajectories"] and below:
            header["datarate"] = below[0]
    return header


def _marker_columns(row: list[str]) -> list[str]:
    """TRC has three columns a marker, however its names are spaced."""
    markers = [cell for cell in row if cell]
    if len(markers) < 3:
        markers = " ".join(markers).split()
    return markers[:2] + [f"{name} {axis}" for name in markers[2:] for axis in "xyz"]


def _join_rows(upper: list[str], lower: list[str]) -> list[str]:
    names, point = [], ""
    for index, cell in enumerate(lower):
        above = upper[index] if index < len(upper) else ""
        point = above or point
        axis = _AXIS.fullmatch(cell)
        names.append(f"{point} {axis[1] or axis[0]}" if axis else cell or above)
    return names


def _read_rows(
    lines: list[tuple[int, str]], delimiter: str | None, names: tuple[str, ...], is_whole: bool
) -> np.ndarray:
    width = len(names)
    check_size(len(lines), width)
    values = np.full((len(lines), width), np.nan)
    labels = {i for i, c in enumerate(_split(lines[0][1], delimiter)) if parse_number(c) is None}
    labels &= {i for i, c in enumerate(_split(lines[-1][1], delimiter)) if parse_number(c) is None}
    for row, (number, line) in enumerate(lines):
        cells = _split(line, delimiter)
        if any(cell.strip() for cell in cells[width:]):
            raise InputError(
                f"Line {number} has {len(cells)} values under {width} column names. "
                "Check the names and the separators."
            )
        if len(cells) < width and row == len(lines) - 1 and not is_whole:
            return _without_marks(values[:row])  # the file was cut inside this line
        if len(cells) < width and delimiter is None:
            raise InputError(
                f"Line {number} has {len(cells)} values under {width} column names. "
                "Write NaN for missing values, or separate the columns with tabs."
            )
        cells = cells[:width]
        try:
            values[row, : len(cells)] = [float(cell or "nan") for cell in cells]
        except ValueError:
            for column, cell in enumerate(cells):
                if (value := np.nan if column in labels else parse_number(cell)) is None:
                    raise InputError(
                        f"Line {number} has {cell.strip()[:30]!r} under {names[column]!r}, "
                        "which is not a number. Correct or remove it."
                    ) from None
                values[row, column] = value
    return _without_marks(values)


def _without_marks(values: np.ndarray) -> np.ndarray:
    values[np.abs(values) > MAX_MAGNITUDE] = np.nan
    return values
