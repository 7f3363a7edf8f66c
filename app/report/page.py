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
from stridegym.report.cycles import Cycles, measures
from stridegym.report.trace import Trace

# Level running, at any speed: Minetti et al. 2002 (J Appl Physiol 93:1039). Mean and SD, J/(kg m).
_METABOLIC_COST = (3.40, 0.24)
_MUSCLE_EFFICIENCY = 0.25
_DECIMALS = {"cadence": 0, "contact_time": 3, "knee_flexion": 0}
_SCALE = 4.0  # standard deviations from the middle of a row's gauge to its end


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
        rows=_rows(sides, speed),
        efficiency=f"{100 * _MUSCLE_EFFICIENCY:.0f}",
        strip=picture("Stick figures through one stride", 2.15, figures.strip, right),
        ground=picture("Ground force and trunk lean", 2.5, figures.ground, sides),
        legs=picture("Angles, moments and powers of the legs", 5.4, figures.joints, sides, legs),
        upper=picture("The same for the arms and neck", 5.4, figures.joints, sides, upper),
    )


def _rows(sides: tuple[Cycles, Cycles], speed: float) -> str:
    right, left = (measures(side) for side in sides)
    ours = {name: (right[name] + left[name]) / 2 for name in right}
    rows = [
        _row(figure.label, figure.unit, ours[name], figure.at(speed), _DECIMALS.get(name, 2))
        for name, figure in human.FIGURES.items()
    ]
    work, unit = ours["cost_of_transport"], "J/(kg m)"
    rows.append(_row("Cost of transport, mechanical", unit, work, None, 2))
    estimate = work / _MUSCLE_EFFICIENCY
    rows.append(_row("Cost of transport, metabolic estimate", unit, estimate, _METABOLIC_COST, 2))
    return "\n".join(rows)


def _row(
    label: str, unit: str, value: float, people: tuple[float, float] | None, decimals: int
) -> str:
    cells = ["", "", ""]
    if people:
        mean, deviation = people
        score = (value - mean) / deviation
        place = 50 + 50 * min(max(score / _SCALE, -1), 1)
        shape = "within" if abs(score) <= 2 else "beyond"
        cells = [
            f"{mean:.{decimals}f} ± {deviation:.{decimals}f}",
            "+" * (round(score, 1) > 0) + labels.number(score, 1),
            f'<div class="gauge"><i class="{shape}" style="left:{place:.0f}%"></i></div>',
        ]
    data = "".join(f"<td>{cell}</td>" for cell in (labels.number(value, decimals), *cells))
    return f'<tr><th scope="row">{label} <span>{unit}</span></th>{data}</tr>'
