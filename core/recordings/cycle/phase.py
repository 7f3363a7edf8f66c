"""Finding the strides of a recording, as a phase that rises by one over each."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from stridegym.core.errors import InputError
from stridegym.core.recordings.signals import is_seen, runs, spread

_LEAST_SWING = np.radians(20.0)
_STEADY = 0.08  # how far a stride's duration or swing may be from the usual one
_WORST_MISMATCH = 0.5  # between steps, as a share of the legs' own variation

TOO_SHORT = (
    "It is cut short: it must show both legs for a whole step, or one leg for a whole stride. "
    "Use a longer trial or --window, or give the right touchdowns with --strikes."
)


@dataclass(frozen=True, eq=False)
class Strides:
    """The phase of each frame, which frames show steady running, and the mean stride time, s."""

    phase: np.ndarray
    steady: np.ndarray
    period: float

    @property
    def frame_step(self) -> float:
        """The usual rise in phase from one frame to the next."""
        return float(np.median(np.diff(self.phase)))


def find_strides(signals: dict[str, np.ndarray], times: np.ndarray) -> Strides:
    """The strides in smoothed signals. Phase zero is some fixed moment of the cycle."""
    right, left = signals["r_thigh"], signals["l_thigh"]
    if max(spread(right), spread(left)) < _LEAST_SWING:
        raise InputError(
            "The legs hardly swing, so this is standing, not running. Give the running trial, with "
            "a standing trial as --static; or check --window and --angle-units."
        )
    swing = max((right - left, right, -left), key=lambda signal: is_seen(signal).sum())
    marks = max((_upward_crossings(sign * swing, times) for sign in (1, -1)), key=len)
    if len(marks) >= 3:
        return _between(marks, times, swing)
    period, middle = _repeat_time(signals, times)
    phase = (times - middle) / period
    return Strides(phase, np.abs(phase) < 1.6, period)


def strides_from_strikes(
    strikes: np.ndarray, signals: dict[str, np.ndarray], times: np.ndarray
) -> Strides:
    """The strides between given right touchdowns, which are at whole phases."""
    if strikes[0] < times[0] - 0.05 or strikes[-1] > times[-1] + 0.05:
        raise InputError(
            f"--strikes must lie within the recording, {times[0]:.3f} to {times[-1]:.3f} s."
        )
    if len(strikes) > 1:
        steady = (times >= strikes[0]) & (times <= strikes[-1])
        return Strides(
            _phase(strikes, np.ones(len(strikes) - 1), times),
            steady,
            float(np.diff(strikes).mean()),
        )
    found = find_strides(signals, times)
    phase = found.phase - np.interp(strikes[0], times, found.phase)
    return Strides(phase, found.steady, found.period)


def _upward_crossings(signal: np.ndarray, times: np.ndarray) -> np.ndarray:
    """When the signal rises through its middle, on the way from well below to well above."""
    low, high = np.nanpercentile(signal, [2, 98])
    scaled = (2 * signal - low - high) / max(high - low, _LEAST_SWING)
    outside = np.flatnonzero(np.abs(scaled) > 0.3)
    marks = []
    for turn in np.flatnonzero(np.diff(np.sign(scaled[outside])) > 0):
        rise = slice(outside[turn], outside[turn + 1] + 1)
        if is_seen(scaled[rise]).all():
            marks.append(np.interp(0.0, np.maximum.accumulate(scaled[rise]), times[rise]))
    return np.array(marks)


def _phase(marks: np.ndarray, counts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A phase that rises by `counts` from each mark to the next, and goes on past the ends."""
    index = np.clip(np.searchsorted(marks, times) - 1, 0, len(marks) - 2)
    within = (times - marks[index]) / np.diff(marks)[index]
    return np.cumsum(counts)[index] + (within - 1) * counts[index]


def _between(marks: np.ndarray, times: np.ndarray, swing: np.ndarray) -> Strides:
    """Keep the strides that are alike, which leaves out starting, stopping and stumbling."""
    spans = np.diff(marks)
    counts = np.maximum(np.rint(spans / np.percentile(spans, 25, method="lower")), 1)
    parts = np.split(swing, np.searchsorted(times, marks))
    alike = counts <= 2  # a gap can hide one mark
    for measure in (spans / counts, np.array([spread(part) for part in parts[1:-1]])):
        usual = np.percentile(measure[alike], 50, method="lower")
        alike &= np.abs(measure - usual) <= _STEADY * usual
    steady = np.pad(alike, 1)[np.searchsorted(marks, times)]
    return Strides(_phase(marks, counts, times), steady, spans[alike].sum() / counts[alike].sum())


def _repeat_time(signals: dict[str, np.ndarray], times: np.ndarray) -> tuple[float, float]:
    """After how long a short trial's legs repeat themselves or each other, and around when."""
    legs = np.column_stack([signals[f"{s}_{n}"] for s in "rl" for n in ("thigh", "shank")])
    present = np.isfinite(legs).mean(axis=0) > 0.5 * np.isfinite(legs).mean(axis=0).max()
    stretches = runs(is_seen(legs[:, present]))
    if not len(stretches):
        raise InputError(TOO_SHORT)
    start, stop = max(stretches, key=lambda run: run[1] - run[0])
    if stop - start < 6:
        raise InputError(TOO_SHORT)
    times, legs = times[start:stop], legs[start:stop, present]
    curve = CubicSpline(times, legs - legs.mean())
    order = np.arange(legs.shape[1])
    stride = _best_lag(curve, order, slack=0.0)
    step = (
        _best_lag(curve, np.roll(order, 2), slack=1.5 * (times[1] - times[0]))
        if present.all()
        else None
    )
    if stride and (step is None or abs(stride / step - 2) < 0.3):
        return stride, times.mean()
    if step:
        return 2 * step, times.mean()
    raise InputError(TOO_SHORT)


def _best_lag(curve: CubicSpline, order: np.ndarray, slack: float) -> float | None:
    """The first lag after which the reordered signals repeat, up to the duration plus `slack`."""
    first, duration = curve.x[0], np.ptp(curve.x)
    lags = np.linspace(0.0, duration + slack, 1200)[1:]
    overlap = np.maximum(duration - lags, 0.0)
    early = (
        first
        + np.minimum(duration - lags, 0)[:, None] / 2
        + np.outer(overlap, np.linspace(0, 1, 40))
    )
    late = early + lags[:, None]
    # Rates tell a leg going forward from one going back, where the overlap is a single instant.
    scale = 0.5 * curve(curve.x).std(axis=0).sum() / curve(curve.x, 1).std(axis=0).sum()
    mismatch = sum(
        np.mean((curve(late, nu)[..., order] - curve(early, nu)) ** 2, axis=(1, 2))
        * scale ** (2 * nu)
        for nu in (0, 1)
    )
    mismatch = np.sqrt(mismatch / curve(curve.x).var(axis=0).mean())
    for start, stop in runs(mismatch < _WORST_MISMATCH):
        best = start + int(np.argmin(mismatch[start:stop]))
        if start > 0 and best < len(lags) - 1:
            return float(lags[best])
    return None
