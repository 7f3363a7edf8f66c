"""Rebuild the shipped strides, from the cycle that they hold or from a recording."""

import argparse
from dataclasses import replace

import numpy as np

from stridegym import configs
from stridegym.commands.solve import describe, solve_with_progress
from stridegym.core import Model, Stride
from stridegym.core.recordings import read_cycle

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", nargs="?", help="subject02_running_arms_ik.mot, of OpenSim")
    args = parser.parse_args()
    cycle = read_cycle(args.recording).cycle if args.recording else Stride.builtin().cycle
    cycle = replace(cycle, source="Hamner, Seth and Delp 2010, J Biomech 43:2709")
    for speed in np.linspace(2.0, 6.0, 9).tolist():
        stride = solve_with_progress(cycle, Model.load(), speed)
        stride.save(configs.ROOT / "strides" / f"runner-{speed:.1f}.npz", overwrite=True)
        print(describe(stride), flush=True)
