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
from stridegym.core.recordings.formats.headers import read_header
from stridegym.core.recordings.limits import MAX_BYTES, MAX_MAGNITUDE, check_size

_MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "-nan(ind)", "null", "none", "-1.#ind"}
_MAX_HEADER_LINES = 1_000
_VICON_SECTION = re.compile(
    r'^[ "]*(trajectories|devices|model outputs|joints|segments|events)[ \t,;"]*$', re.I | re.M
)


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
        table, faults = scan_table(path, read_text(path, MAX_BYTES))
        for fault in faults.values():
            raise InputError(fault)
        return table


def scan_table(path: PathLike, text: str) -> tuple[Table, dict[str, str]]:
    """The table in a file's text, and what is wrong with any of its columns, by their names."""
    text, first_line = _marker_section(text)
    check_size(text.count("\n") // 2, 1)  # some exporters leave every other line empty
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), first_line)
        if line.strip(' \t,;|"\xa0')
    ]
    check_size(len(lines), 1)
    delimiter = _delimiter([line for _, line in lines[len(lines) // 2 :][:9]])
    start = _first_data_line(lines, delimiter)
    above = [_split(line, delimiter) for _, line in lines[:start]]
    body = [entry for entry in lines[start:] if not entry[1].lstrip().startswith("#")]
    if not body:
        raise InputError("Its rows of numbers are all comments. Remove their # signs.")
    width = len(_split(body[0][1].rstrip(" \t,;"), delimiter))
    is_trc = Path(path).suffix.lower() == ".trc"
    names, header = read_header(above, width, is_trc)
    if is_trc and delimiter:  # Cortex puts the unnamed markers of each frame after the named ones
        body = [(number, _without_spares(line, delimiter, len(names))) for number, line in body]
    faults: dict[str, str] = {}
    values = _read_rows(body, delimiter, names, text.endswith("\n"), faults)
    return Table(names, values, header), faults


def _without_spares(line: str, delimiter: str, width: int) -> str:
    """A row of TRC without any whole markers past its `width` columns."""
    spare = line.rstrip().rstrip(delimiter).count(delimiter) + 1 - width
    return delimiter.join(line.split(delimiter)[:width]) if spare > 0 and spare % 3 == 0 else line


def _marker_section(text: str) -> tuple[str, int]:
    """The trajectories among the tables of a Vicon export, or all; and its first line's number."""
    titles = _VICON_SECTION.finditer(text)
    for title in titles:
        if title[1].lower() == "trajectories":
            end = next((later.start() for later in titles), len(text))
            return text[title.start() : end], text.count("\n", 0, title.start()) + 1
    return text, 1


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
        return (
            re.findall(r"""'[^']*'|"[^"]*"|\S+""", line)
            if "'" in line or '"' in line
            else line.split()
        )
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


def _read_rows(
    lines: list[tuple[int, str]], delimiter: str | None, names: tuple[str, ...], is_whole: bool,
    faults: dict[str, str],
) -> np.ndarray:  # fmt: skip
    width = len(names)
    check_size(len(lines), width)
    values = np.full((len(lines), width), np.nan)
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
                if (value := parse_number(cell)) is not None:
                    values[row, column] = value
                elif names[column] not in faults:
                    faults[names[column]] = (
                        f"Line {number} has {cell.strip()[:30]!r} under {names[column]!r}, "
                        "which is not a number. Correct or remove it."
                    )
    for name, empty in zip(names, np.isnan(values.T), strict=True):
        if empty[0] and empty[-1] and empty.mean() > 0.5:
            faults.pop(name, None)  # a column of labels
    return _without_marks(values)


def _without_marks(values: np.ndarray) -> np.ndarray:
    values[np.abs(values) > MAX_MAGNITUDE] = np.nan
    return values
