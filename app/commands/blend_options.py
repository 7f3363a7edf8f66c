"""The flags of `solve --blend`."""

import argparse
from pathlib import Path

from tqdm import tqdm

from stridegym.commands import env_options, recording_options
from stridegym.core import Model, Stride
from stridegym.core.errors import InputError

_SHARE = 0.5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    group = parser.add_argument_group(
        "blending two runners", "Their body, speed and cadence are blended too, unless given."
    )
    about = f"morph from A to B, each {env_options.STRIDE_HELP}"
    group.add_argument("--blend", nargs=2, metavar=("A", "B"), help=about)
    about = f"how much of B, from 0 to 1 (default: {_SHARE})"
    group.add_argument("--share", type=float, metavar="S", help=about)


def solve(args: argparse.Namespace) -> Stride | None:
    """The blend that the flags ask for, if they ask for one."""
    if args.blend is None:
        if args.share is not None:
            raise InputError("--share is for a blend. Give --blend A B, or remove it.")
        return None
    from stridegym.core.synergies.blending import blend_bodies, blend_strides

    if args.recording is not None or args.method != "periodic":
        raise InputError(
            "--blend solves a periodic stride from two others. Remove the recording and --method."
        )
    if args.slope:
        raise InputError("--blend solves for level ground only. Remove --slope.")
    recording_options.refuse_unused(args)
    (first, second), share = map(_parent, args.blend), _SHARE if args.share is None else args.share
    model = Model.load(args.body) if args.body else blend_bodies(first.model, second.model, share)
    with tqdm(desc="Solving", unit=" iterations", leave=False, disable=None) as progress:
        model = model.scaled(args.mass, args.height)
        return blend_strides(first, second, share, model, args.speed, args.cadence, progress.update)


def _parent(source: str) -> Stride:
    if Path(source).is_file() and Path(source).suffix.lower() not in ("", ".npz"):
        raise InputError(
            f"{source} cannot be blended, as it is not a stride. Make one of a recording first, "
            f"with its runner's build: stridegym solve {source} --mass KG --height M --out a.npz"
        )
    return env_options.read_stride(source)
