"""Named points over time: markers, joints from a pose tool, or the joints of a skeleton."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from stridegym.core.errors import InputError
from stridegym.core.recordings.options import METRES

_COORDINATE = re.compile(
    r"(?P<point>.*?[^\s_.:])(?:[\s_.:]+[tp]?)?(?P<axis>[xyz]|likelihood|confidence|visibility|score)"
    r"(?:\s*[_(\[](?P<unit>m|cm|mm|in|px)[)\]]?)?",
    re.IGNORECASE,
)
_AXIS_FIRST = re.compile(r"(?P<axis>[xyz])[\s_.]+(?P<point>.+)(?P<unit>)", re.IGNORECASE)
_LEAST_CONFIDENCE = 0.3
_LONGEST_NAME = 200


@dataclass(frozen=True, eq=False)
class Points:
    """Paths in the file's own axes and units.

    Attributes:
        paths: For each name, x, y and z in a row a frame. Gaps are NaN.
        rate: Frames per second, if the file states it.
        start: Time of the first frame, s.
        unit: Metres per unit, if the file states it.
        rest: For a skeleton, each joint's position when no joint is turned.
    """

    paths: dict[str, np.ndarray]
    rate: float | None
    start: float = 0.0
    unit: float | None = None
    rest: dict[str, np.ndarray] = field(default_factory=dict)

    def during(self, frames: slice, start: float) -> "Points":
        """A part of the recording, which begins at time `start`."""
        paths = {name: path[frames] for name, path in self.paths.items()}
        return replace(self, paths=paths, start=start)


def marker_paths(paths: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The paths with gaps as NaN, however they were written, and without those never seen."""
    cleaned = {}
    for name, path in paths.items():
        seen = np.isfinite(path).all(axis=1) & path.any(axis=1)
        if seen.any():
            cleaned[name] = np.where(seen[:, None], path, np.nan)
    return cleaned


def points_in_columns(
    names: tuple[str, ...], values: np.ndarray, unit: str
) -> tuple[dict[str, np.ndarray], float | None]:
    """The paths in columns such as `knee_x` and `knee_y`, and their unit if it is stated."""
    columns: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for name, column in zip(names, values.T, strict=True):
        name = name[:_LONGEST_NAME]
        if match := _COORDINATE.fullmatch(name) or _AXIS_FIRST.fullmatch(name):
            axis, own = match["axis"].lower(), columns[match["point"]]
            if axis in own and np.isfinite(own[axis]).any():
                if np.isfinite(column).any() and not np.allclose(own[axis], column, equal_nan=True):
                    raise InputError(f"Two different columns are named {name!r}. Rename one.")
                continue
            own[axis] = column
            unit = match["unit"] or unit
    paths = {}
    for point, own in columns.items():
        if "x" in own and "y" in own:
            path = np.column_stack([own["x"], own["y"], own.get("z", np.zeros(len(values)))])
            for key in own.keys() - set("xyz"):
                path[own[key] < _LEAST_CONFIDENCE] = np.nan
            paths[point] = path
    return marker_paths(paths), METRES.get(unit.lower())
