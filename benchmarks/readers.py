"""The time to read ten seconds with gaps, and how time and memory grow at ten times that.

Run from the repository's root: `python benchmarks/readers.py`.
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from stridegym.core.recordings import read_cycle

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from recordings.known_run import STRIDE, Trial
from recordings.writers import WRITERS, position_columns, write_columns

USUAL_STRIDES = 14  # ten seconds


def write_hidden_leg(path: Path, trial: Trial) -> Path:
    """Joint positions whose left knee and ankle are hidden for 0.25 s in every stride."""
    columns = position_columns(trial)
    for joint, start in (("knee", 0.1), ("ankle", 0.2)):
        columns[f"left_{joint}_x"][np.mod(trial.times - start, STRIDE.period) < 0.25] = np.nan
    return write_columns(path, columns)


def cost(path: Path) -> tuple[float, int]:
    """The least processor time of three readings, s, and the peak memory of one, bytes."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        read_cycle(path)
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    read_cycle(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak


def main() -> None:
    print(f"{'file':<15}{'10 s takes, s':>14}{'time ratio':>12}{'memory ratio':>14}")
    with tempfile.TemporaryDirectory() as folder:
        for name, write in (WRITERS | {"hidden leg.csv": write_hidden_leg}).items():
            trials = (Trial(strides=n * USUAL_STRIDES, noise=0.001, gaps=n) for n in (1, 10))
            usual, long = (cost(write(Path(folder) / name, trial)) for trial in trials)
            ratios = f"{long[0] / usual[0]:>12.1f}{long[1] / usual[1]:>14.1f}"
            print(f"{name:<15}{usual[0]:>14.2f}{ratios}")


if __name__ == "__main__":
    main()
