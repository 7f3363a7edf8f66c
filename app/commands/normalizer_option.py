"""The flag that names a stable-baselines3 model's normaliser."""

import argparse
from typing import Literal


def add_argument(parser: argparse.ArgumentParser) -> None:
    """Add the flag."""
    parser.add_argument(
        "--normalizer",
        metavar="FILE",
        help='the VecNormalize file of a stable-baselines3 .zip, or "none" (default: look for it)',
    )


def choice(args: argparse.Namespace) -> str | Literal[False] | None:
    """What the flag gives to `load_controller`."""
    return False if args.normalizer == "none" else args.normalizer
