"""Named points over time: markers, joints from a pose tool, or the joints of a skeleton."""

from dataclasses import dataclass, field, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Points:
    """Paths in the file's own axes and units.

    Attributes:
        paths: For each name, x, y and z in a row a frame. Gaps are NaN.
        rate: Frames per second, if the file states it.
        start: Time of the first frame, s.
        unit: Metres per unit, if the file states it.
        rest: For a skeleton, each joint's position when no joint is turned.
        parents: For a skeleton, the joint that each hangs from, parents first.
        columns: For a table, every column by its name, as some may be joint angles.
        faults: What is wrong with a point or column, which matters only if it is used.
    """

    paths: dict[str, np.ndarray]
    rate: float | None
    start: float = 0.0
    unit: float | None = None
    rest: dict[str, np.ndarray] = field(default_factory=dict)
    parents: dict[str, str] = field(default_factory=dict)
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)

    @property
    def count(self) -> int:
        """The number of frames."""
        return len(next(iter((self.columns or self.paths).values()), ()))

    def during(self, frames: slice, rate: float) -> "Points":
        """A part of the recording, on the same clock."""
        return replace(
            self,
            paths={name: path[frames] for name, path in self.paths.items()},
            columns={name: column[frames] for name, column in self.columns.items()},
            start=float(self.start + frames.start / rate),
        )


def marker_paths(paths: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The paths with gaps as NaN, however they were written, and without those never seen."""
    cleaned = {}
    for name, path in paths.items():
        seen = np.isfinite(path).all(axis=1) & path.any(axis=1)
        if seen.any():
            cleaned[name] = np.where(seen[:, None], path, np.nan)
    return cleaned
