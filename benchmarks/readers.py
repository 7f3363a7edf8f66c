"""How the time and memory of reading a recording grow when it is ten times as long.

Run from the repository's root: `python benchmarks/readers.py`.
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

from stridegym.core.recordings import read_cycle

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from recordings.known_run import Trial
from recordings.writers import WRITERS

USUAL_STRIDES = 14  # ten seconds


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
    print(f"{'file':<15}{'time ratio':>12}{'memory ratio':>14}")
    with tempfile.TemporaryDirectory() as folder:
        for name, write in WRITERS.items():
            trials = (Trial(strides=n * USUAL_STRIDES, noise=0.001, gaps=n) for n in (1, 10))
            usual, long = (cost(write(Path(folder) / name, trial)) for trial in trials)
            print(f"{name:<15}{long[0] / usual[0]:>12.1f}{long[1] / usual[1]:>14.1f}")


if __name__ == "__main__":
    main()
