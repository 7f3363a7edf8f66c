"""Solve a stride, teach PPO to run it, and film the result.

It leaves stride.npz, a run folder, curve.png and runner.mp4 in ./demo, or, if that exists, in
./demo-2 and so on.
"""

import argparse
import shutil
from importlib.util import find_spec
from pathlib import Path

from stridegym.commands import solve, train
from stridegym.core import Stride
from stridegym.core.errors import InputError, require
from stridegym.core.files import atomic_path, side_output

_NEEDED = ("casadi", "stable_baselines3", "tensorboard", "pygame", "imageio_ffmpeg")
_RESULTS = ("stride.npz", "run", "curve.png", "runner.mp4")
_VIDEO_SECONDS = 6.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    add = parser.add_argument
    add("--out", type=Path, metavar="FOLDER", help="where to write (default: a new ./demo)")
    add("--steps", type=float, metavar="N", help="of training (default: as `stridegym train`)")
    add("--seed", type=int, default=0, metavar="S", help="of training (default: %(default)s)")
    add("--overwrite", action="store_true", help="replace an earlier demo's results")


def run(args: argparse.Namespace) -> int:
    """Solve, train and film."""
    from stridegym import video
    from stridegym.agents import load_policy, make_env_for
    from stridegym.agents.learning import training

    for package in _NEEDED:
        if find_spec(package) is None:
            require(package, "all")
    folder = args.out or (Path("demo") if args.overwrite else train.vacant(Path("demo")))
    stride_file, run_folder, curve_file, video_file = paths = [folder / name for name in _RESULTS]
    if not args.overwrite and any(path.exists() for path in paths):
        raise InputError(f"{folder} holds an earlier demo. Choose another, or add --overwrite.")

    print("1/3 Solving a stride that follows the recorded cycle", flush=True)
    shipped = Stride.builtin()
    stride = solve.solve_with_progress(shipped.cycle, shipped.model, round(shipped.speed, 2))
    print(solve.describe(stride))

    print("2/3 Training PPO from plain torques", flush=True)
    steps = {} if args.steps is None else {"steps": args.steps}
    outcome = training.train(
        run_folder,
        settings={"seed": args.seed, **steps},
        env_settings={"stride": stride},
        overwrite=args.overwrite,
    )
    with side_output(stride_file):  # the run folder holds it too
        stride.save(stride_file, args.overwrite)
    print(train.describe(outcome))
    if not outcome.finished:
        return train.INTERRUPTED

    print("3/3 Filming the best policy", flush=True)
    with side_output(curve_file), atomic_path(curve_file, args.overwrite) as temporary:
        shutil.copyfile(run_folder / "curve.png", temporary)
    with make_env_for(run_folder) as env:
        policy = load_policy(run_folder, env)
        video.record(env, policy, video_file, _VIDEO_SECONDS, overwrite=args.overwrite)
    print("Wrote", " and ".join(str(file) for file in (video_file, curve_file) if file.is_file()))
    return 0
