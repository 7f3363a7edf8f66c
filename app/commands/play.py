"""Watch a controller or a stride, in a window or as a video.

In the window, drag the mouse and let go to shove the runner. The keys are shown on screen.

examples:
  stridegym play lqr
  stridegym play lqr --env RunnerSpeed-v0
  stridegym play lqr --env RunnerMuscle-v0 --stride 3.5
  stridegym play muscular-3.0
  stridegym play stride.npz --video stride.gif --seconds 3
  stridegym play --pack 6
"""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from stridegym.commands import normalizer_option, pack_options, subject_options
from stridegym.core.errors import InputError
from stridegym.core.files import refuse_existing

if TYPE_CHECKING:
    from stridegym.core import Stride
    from stridegym.pack_run import PackRun
    from stridegym.runs import Run

_VIDEO_SECONDS, _RACE_SECONDS = 10.0, 30.0


class _Default(str):
    """A subject that the user did not name."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    subject_options.add_arguments(parser, default=_Default("lqr"))
    normalizer_option.add_argument(parser)
    add = parser.add_argument
    add("--video", type=Path, metavar="FILE", help="write an .mp4 or .gif, and open no window")
    add(
        "--seconds",
        type=float,
        metavar="S",
        help=f"how long to play (default: {_VIDEO_SECONDS:g} of video, or a race to its end within "
        f"{_RACE_SECONDS:g}; a window until closed)",
    )
    add("--overwrite", action="store_true", help="replace the video if it exists")
    pack_options.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    """Play."""
    if args.seconds is not None and not args.seconds > 0:
        raise InputError(f"--seconds must be above zero, not {args.seconds:g}.")
    if args.pack is None:
        pack_options.refuse_unused(args)
    elif isinstance(args.subject, _Default):
        args.subject = "ppo"
    if args.video:
        _film(args)
    else:
        _show(args)


def _subject(args: argparse.Namespace) -> "Run | PackRun | Stride":
    if args.pack is not None:
        return pack_options.read(args, _video_seconds(args))
    return subject_options.read(args)


def _video_seconds(args: argparse.Namespace) -> float:
    return args.seconds or (_VIDEO_SECONDS if args.pack is None else pack_options.VIDEO_SECONDS)


def _film(args: argparse.Namespace) -> None:
    from stridegym import runs, video

    refuse_existing(args.video, args.overwrite)
    subject = _subject(args)
    goals = subject.runner.setup.successes if isinstance(subject, runs.Run) else []
    wanted = (args.seconds or _RACE_SECONDS) if goals else _video_seconds(args)
    seconds = video.write(runs.scenes(subject, args.seed), args.video, wanted, args.overwrite)
    early = " The episode ended early." * (seconds < wanted - 0.05 and not goals)
    print(f"Wrote {args.video} ({seconds:.1f} s).{early}")


def _show(args: argparse.Namespace) -> None:
    from stridegym import player, window

    alternative = "Write a video with --video run.mp4, or a page with `stridegym report`."
    window.require_display(alternative)
    watched = player.Player(_subject(args), args.seed)
    with window.opened(f"stridegym play: {args.subject}", player.SIZE):
        watched.play(args.seconds or math.inf)
