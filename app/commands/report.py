"""Write a one-page gait report on a stride or a controller.

The page shows joint angles, moments and powers, ground force, and measures beside people's.

examples:
  stridegym report stride.npz --export --plate
  stridegym report lqr --out lqr.html
"""

import argparse
from contextlib import ExitStack
from pathlib import Path

from stridegym.commands import normalizer_option, subject_options
from stridegym.core.errors import InputError
from stridegym.core.files import atomic_path, refuse_existing

_SECONDS, _MAX_SECONDS = 8.0, 120


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    subject_options.add_arguments(parser, default="4.0")
    normalizer_option.add_argument(parser)
    add = parser.add_argument
    add(
        "--seconds",
        type=float,
        metavar="S",
        help=f"how long to measure a controller, once it has settled (default: {_SECONDS:g})",
    )
    add(
        "--out",
        type=Path,
        default=Path("report.html"),
        metavar="NAME.html",
        help="the page (default: %(default)s)",
    )
    add("--export", action="store_true", help="also write NAME.csv, NAME.mot and NAME_grf.mot")
    add(
        "--plate",
        action="store_true",
        help="show and export ground force as a force plate would: with the impulse of "
        "touchdown, and low-pass filtered",
    )
    add("--overwrite", action="store_true", help="replace files that exist")


def run(args: argparse.Namespace) -> None:
    """Write the report."""
    from stridegym.report.export import export_paths, exports
    from stridegym.report.page import page
    from stridegym.report.trace import Trace
    from stridegym.runs import Run

    if args.seconds is not None and not 0 < args.seconds <= _MAX_SECONDS:
        raise InputError(f"--seconds must be above 0 and at most {_MAX_SECONDS}.")
    if args.out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page. End --out in .html, unlike {args.out}.")
    paths = [args.out, *(export_paths(args.out) if args.export else ())]
    for path in paths:
        refuse_existing(path, args.overwrite)

    subject = subject_options.read(args)
    title = Path(args.subject).name or args.subject
    if isinstance(subject, Run):
        trace = Trace.of_run(subject, args.seconds or _SECONDS, args.seed)
        title += (
            f" in {subject.env.spec.name}-v{subject.env.spec.version}" if subject.env.spec else ""
        )
    elif args.seconds:
        raise InputError(f"{args.subject} is a stride, so --seconds has no effect. Remove it.")
    else:
        trace = Trace.of_stride(subject)
        title = title if Path(args.subject).exists() else f"the shipped stride at {title} m/s"
    trace = trace.on_a_plate() if args.plate else trace
    texts = [page(trace, title), *(exports(trace) if args.export else ())]
    with ExitStack() as files:
        for path, text in zip(paths, texts, strict=True):
            temporary = files.enter_context(atomic_path(path, args.overwrite))
            temporary.write_text(text, encoding="utf-8", errors="replace", newline="\n")
    print(f"Wrote {', '.join(map(str, paths))}.")
