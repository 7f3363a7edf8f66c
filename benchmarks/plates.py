"""Strides solved from recordings, beside the force plates of the same trials.

Each FOLDER holds pairs of OpenSim files, NAME.mot and NAME_grf.mot, of running on a treadmill.
The plate gives the runner's mass, and nothing else reaches the solver.
"""

import argparse
import re
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stridegym.commands.solve import EPISODES, episodes_held
from stridegym.core import Model, StridegymError, anatomy, gait, solve_stride
from stridegym.core.recordings import read_cycle, read_table
from stridegym.core.strides import plate

LEG = [anatomy.SEGMENTS.index(f"r_{name}") for name in ("thigh", "shank", "foot")]


class Result(NamedTuple):
    speed: float
    mass: float
    force_error: float
    impulse: float
    leg_error: float
    held: int
    seconds: float


def read_plate(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Times, and a column of vertical force for each foot."""
    table = read_table(path)
    columns = [table[f"{side}_ground_force_vy"] for side in "RL"]
    return table["time"], np.column_stack(columns)


def weigh(vertical: np.ndarray) -> float:
    """The runner's mass, from the mean force over whole strides."""
    right = vertical[:, 0]
    rises = np.flatnonzero(np.diff((right > right.max() / 3).astype(int)) > 0)
    return float(vertical[rises[0] : rises[-1]].sum(axis=1).mean() / Model.load().gravity)


def judge(motion: Path, forces: Path, height: float) -> Result:
    times, vertical = read_plate(forces)
    analysis = read_cycle(motion, height=height)
    model = Model.load("runner", weigh(vertical), height, analysis.lengths)
    start = time.process_time()
    stride = solve_stride(analysis.cycle, model)
    seconds = time.process_time() - start
    return Result(
        stride.speed,
        model.mass,
        plate.compare(stride, times, vertical).rms,
        stride.touchdown_impulse[1],
        gait.angle_errors(stride, stride.cycle)[LEG].max(),
        episodes_held(stride),
        seconds,
    )


def summarise(title: str, results: list[Result]) -> None:
    if not results:
        return
    _, _, force, impulse, leg, held, seconds = np.transpose(results)
    print(
        f"{title}: {len(results)} solved; force a median of {np.median(force):.3f} body weights "
        f"RMS, {force.min():.3f} to {force.max():.3f}; impulse at most {impulse.max():.0f} N s; "
        f"leg at most {leg.max():.1f}°; LQR at least {held.min():.0f} of {EPISODES}, and "
        f"{held.sum():.0f} in all; a median of {np.median(seconds):.1f} s of CPU"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument("--height", type=float, default=1.77, help="of every runner, m")
    parser.add_argument(
        "--tuned",
        default="runner(04|08|10|20)_",
        help="a pattern for the trials that the weights were chosen on (default: %(default)s)",
    )
    args = parser.parse_args()
    print(
        "| Trial | m/s | kg | Force, BW RMS | Impulse, N s | Worst of the leg, ° | LQR | CPU, s |"
    )
    print("|---" + "|--:" * 7 + "|")
    results: dict[str, Result] = {}
    for forces in sorted(path for folder in args.folders for path in folder.glob("*_grf.mot")):
        name = forces.name.removesuffix("_grf.mot")
        try:
            results[name] = judge(forces.with_name(f"{name}.mot"), forces, args.height)
            row = "{:.2f} | {:.1f} | {:.3f} | {:.1f} | {:.1f} | {} | {:.1f}".format(*results[name])
        except StridegymError as error:
            row = f"**failed**: {error}"
        print(f"| {name} | {row} |", flush=True)
    print()
    summarise("All", list(results.values()))
    summarise("Tuned on", [r for name, r in results.items() if re.match(args.tuned, name)])
    summarise("Held out", [r for name, r in results.items() if not re.match(args.tuned, name)])
