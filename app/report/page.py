"""The report as one HTML page that needs no other file."""

import base64
from collections.abc import Callable
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

from stridegym import labels
from stridegym.core import human
from stridegym.core.errors import require
from stridegym.core.strides import plate
from stridegym.report.cycles import Cycles, measures
from stridegym.report.trace import Trace

# Level running, at any speed: Minetti et al. 2002 (J Appl Physiol 93:1039). Mean and SD, J/(kg m).
_METABOLIC_COST = "3.40 ± 0.24"
_DECIMALS = {"cadence": 0, "contact_time": 3, "knee_flexion": 0}
_SCALE = 4.0  # standard deviations from the middle of a row's gauge to its end
_AS_SIMULATED = "The impulse of touchdown is not drawn; --plate adds it."
_AS_PLATE = (
    "Forces are as a plate would show them: with the impulse of touchdown, and filtered at "
    f"{plate.CUTOFF:g} Hz."
)


def page(trace: Trace, title: str) -> str:
    """The text of the page."""
    require("matplotlib", "render")
    from stridegym.report import figures

    def picture(description: str, height: float, draw: Callable[..., None], *data: Any) -> str:
        image = base64.b64encode(figures.svg(lambda figure: draw(figure, *data), height)).decode()
        return f'<img alt="{description}" src="data:image/svg+xml;base64,{image}">'

    sides = right, _ = Cycles.of(trace, 0), Cycles.of(trace, 1)
    model, speed = trace.model, right.length / right.period
    legs, upper = ("hip", "knee", "ankle"), ("shoulder", "elbow", "neck")
    notes = list(trace.notes)
    if not human.SPEEDS[0] - 0.05 < speed < human.SPEEDS[-1] + 0.05:
        notes.append(
            f"People were measured from {human.SPEEDS[0]} to {human.SPEEDS[-1]} m/s. "
            "Their figures here are those of the nearest of these speeds."
        )
    template = files("stridegym.report").joinpath("page.html").read_text(encoding="utf-8")
    return Template(template).substitute(
        title=escape(title),
        summary=escape(
            f"{speed:.2f} m/s · stride of {right.length:.2f} m in {right.period:.3f} s · "
            f"body {model.name!r}, {model.mass:.1f} kg, {model.height:.2f} m · "
            f"mean of {right.count} stride{'s' * (right.count > 1)}"
        ),
        notes="".join(f'<p class="note">{escape(note)}</p>' for note in notes),
        forces=_AS_PLATE if trace.as_plate else _AS_SIMULATED,
        rows=_rows(sides, speed),
        strip=picture("Stick figures through one stride", 1.9, figures.strip, right),
        terrain=picture("The terrain, and the run over it", 2.3, figures.terrain, trace)
        if trace.terrain
        else "",
        ground=picture("Ground force and trunk lean", 2.5, figures.ground, sides),
        legs=picture("Angles, moments and powers of the legs", 5.4, figures.joints, sides, legs),
        upper=picture("The same for the arms and neck", 5.4, figures.joints, sides, upper),
    )


def _rows(sides: tuple[Cycles, Cycles], speed: float) -> str:
    right, left = (measures(side) for side in sides)
    ours = {name: (right[name] + left[name]) / 2 for name in right}
    rows = []
    for name, figure in human.FIGURES.items():
        (mean, deviation), decimals = figure.at(speed), _DECIMALS.get(name, 2)
        value = labels.number(ours[name], decimals)
        people = f"{mean:.{decimals}f} ± {deviation:.{decimals}f}"
        comparison = _comparison((ours[name] - mean) / deviation)
        rows.append(_row(figure.label, figure.unit, value, people, *comparison))
    work = f"{ours['cost_of_transport']:.2f}<small>mechanical</small>"
    rows.append(
        _row(
            "Cost of transport",
            "J/(kg m)",
            work,
            f"{_METABOLIC_COST}<small>metabolic</small>",
            "",
            "",
        )
    )
    return "\n".join(rows)


def _comparison(score: float) -> tuple[str, str]:
    """A difference in standard deviations, as a number and as a mark on a gauge."""
    place = 50 + 50 * min(max(score / _SCALE, -1), 1)
    mark = f'<i class="{"within" if abs(score) <= 2 else "beyond"}" style="left:{place:.0f}%"></i>'
    return f"{score:+z.1f}".replace("-", "−"), f'<div class="gauge">{mark}</div>'


def _row(label: str, unit: str, *cells: str) -> str:
    data = "".join(f"<td>{cell}</td>" for cell in cells)
    return f'<tr><th scope="row">{label} <span>{unit}</span></th>{data}</tr>'
