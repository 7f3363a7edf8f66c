"""C3D marker files, through the pure-Python `c3d` package, which no damaged file can crash."""

import io
import warnings

import numpy as np

from stridegym.core.errors import InputError, require
from stridegym.core.files import PathLike, read_bytes
from stridegym.core.recordings.formats.points import Points, marker_paths
from stridegym.core.recordings.limits import MAX_BYTES, MAX_MAGNITUDE, check_size
from stridegym.core.recordings.options import METRES

_SMALLEST_POINT = 8  # bytes: four 16-bit integers


def read_c3d(path: PathLike, notes: list[str]) -> Points:
    """The path of every labelled point. Forces and events are not read."""
    library = require("c3d", "solve")
    data = read_bytes(path, MAX_BYTES)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            reader = library.Reader(io.BytesIO(data))
            count, stated = int(reader.point_used), int(reader.frame_count)
            if count == 0:
                raise InputError("It holds no markers. Export the trajectories too.")
            check_size(min(stated, len(data) // (_SMALLEST_POINT * count)), 3 * count)
            frames = [points[:, :4].astype(float) for _, points, _ in reader.read_frames()]
            values = np.stack(frames)
            more = (reader.get(f"POINT:LABELS{suffix}") for suffix in ("", *range(2, 15)))
            labels = [str(x).strip(" \0") for own in more if own for x in own.string_array.ravel()]
            units = reader.get("POINT:UNITS")
            unit = METRES.get(units.string_value.strip(" \0").lower()) if units else None
            rate, first = float(reader.point_rate), int(reader.first_frame)
    except InputError:
        raise
    except Exception as error:  # the library raises whatever its parsing runs into
        raise InputError(
            f"It is damaged, cut short or not a C3D file ({type(error).__name__}: "
            f"{str(error)[:200]}). Export it again."
        ) from None
    if len(values) < stated:
        notes.append(f"The file is cut short: it holds {len(values)} of its {stated} frames.")
    places = values[:, :, :3]
    places[(values[:, :, 3] < 0) | ~(np.abs(places) < MAX_MAGNITUDE).all(axis=2)] = np.nan
    paths: dict[str, np.ndarray] = {}
    for label, own in zip(labels, places.swapaxes(0, 1), strict=False):
        # A marker that was lost and found again is often stored twice under one label.
        for name, found in marker_paths({label: own}).items():
            paths[name] = np.where(np.isnan(paths.get(name, found)), found, paths.get(name, found))
    is_timed = rate > 0
    return Points(
        paths, rate if is_timed else None, max(first - 1, 0) / rate if is_timed else 0.0, unit
    )
