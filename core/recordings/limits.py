"""How much a recording may hold. Each limit is far above real use."""

from stridegym.core.errors import InputError

MAX_BYTES = 256 << 20
MAX_FRAMES = 500_000
MAX_COLUMNS = 10_000
MAX_VALUES = 50_000_000
MAX_BONES = 2_000
MAX_NESTING = 100
MAX_MAGNITUDE = 1e15  # larger numbers are exporters' marks for "no value"
MIN_RATE, MAX_RATE = 15.0, 2_400.0


def check_size(frames: int, columns: int) -> None:
    """Refuse an array before it is allocated."""
    for count, limit, what in (
        (frames, MAX_FRAMES, "frames"),
        (columns, MAX_COLUMNS, "columns"),
        (frames * columns, MAX_VALUES, "values"),
    ):
        if count > limit:
            raise InputError(
                f"It holds {count:,} {what}, over the limit of {limit:,}. Export a part of it."
            )


def check_skeleton(bones: int, depth: int) -> None:
    """Refuse a skeleton while it is being read."""
    if bones > MAX_BONES or depth > MAX_NESTING:
        raise InputError(
            f"Its skeleton is over the limit of {MAX_BONES:,} bones, or {MAX_NESTING} in one "
            "chain. Export the body's bones alone."
        )
