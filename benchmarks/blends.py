"""Blends of two strides: whether they replay, and whether they lie between their parents.

python benchmarks/blends.py first.npz second.npz

A blend's place is where its joint angles project on the line from the first parent's (0) to the
second's (1). It lies between them if it is nearer to each than they are to each other, and its
speed and cadence are within theirs.
"""

import argparse

import gymnasium
import numpy as np

from stridegym.commands.env_options import read_stride
from stridegym.commands.solve import EPISODES, episodes_held
from stridegym.core import Stride
from stridegym.core.synergies import blend_strides
from stridegym.core.synergies.fitting import joint_angles

REPLAY_BOUNDS = (1e-4, 1e-2)  # of q and v, as for the shipped strides


def replay_errors(stride: Stride) -> np.ndarray:
    """The largest error in `q` and in `v` after any one frame in Runner-v0."""
    env, errors = gymnasium.make("stridegym/Runner-v0", stride=stride).unwrapped, []
    for frame, phase in enumerate(stride.frame_phases):
        env.reset(options={"phase": phase, "noise": 0.0})
        env.step(env.reference_action())
        errors.append(
            [env.simulator.q - stride.q[frame + 1], env.simulator.v - stride.v[frame + 1]]
        )
    return np.abs(errors).max(axis=(0, 2))


def degrees_apart(a: Stride, b: Stride) -> float:
    return float(np.degrees(np.sqrt(np.mean((joint_angles(a) - joint_angles(b)) ** 2))))


def place(blend: Stride, first: Stride, second: Stride) -> float:
    along, line = (joint_angles(stride) - joint_angles(first) for stride in (blend, second))
    return float(np.sum(along * line) / np.sum(line**2))


def lies_between(blend: Stride, first: Stride, second: Stride) -> bool:
    figures = np.array([(s.speed, s.frames) for s in (first, second, blend)])
    within = np.abs(figures[2] - np.median(figures, axis=0)).max() < 1e-3
    farther = max(degrees_apart(blend, first), degrees_apart(blend, second))
    return bool(within and farther < degrees_apart(first, second))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parents", nargs=2, metavar="STRIDE")
    first, second = map(read_stride, parser.parse_args().parents)
    for parent in (first, second):
        print(f"Parent: {parent.speed:.2f} m/s, {120 / parent.period:.0f} steps a minute")
    print(f"Their joint angles are {degrees_apart(first, second):.1f}° RMS apart.\n")
    print("| Share | m/s | Steps/min | Place | From each, ° | Between | Replay, q and v | LQR |")
    print("|--:" * 8 + "|")
    for share in (0.25, 0.5, 0.75):
        blend = blend_strides(first, second, share)
        errors = replay_errors(blend)
        missed = "" if all(errors < REPLAY_BOUNDS) else " **missed**"
        print(
            f"| {share} | {blend.speed:.2f} | {120 / blend.period:.0f} | "
            f"{place(blend, first, second):.2f} | "
            f"{degrees_apart(blend, first):.1f}, {degrees_apart(blend, second):.1f} | "
            f"{'yes' if lies_between(blend, first, second) else '**no**'} | "
            f"{errors[0]:.0e}, {errors[1]:.0e}{missed} | "
            f"{episodes_held(blend)} of {EPISODES} |",
            flush=True,
        )
