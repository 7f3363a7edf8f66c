"""The panel of sliders for the initial state."""

import math
from typing import NamedTuple

import numpy as np

from stridegym import labels
from stridegym.editor.document import Document
from stridegym.envs.drawing import palette, pen, pygame
from stridegym.window import TEXT, is_click, is_release

_HEADING, _NAME, _VALUE, _ROW = 30, 116, 84, 40
_SNAP = 3  # pixels within which a slider returns to the reference


class Slider(NamedTuple):
    """One entry of `q` or `v`, which can move by `reach` each way from the reference's."""

    field: str
    coordinate: int
    reach: float
    unit: str

    def text(self, value: float) -> str:
        """The value in the slider's unit."""
        if "°" in self.unit:
            return labels.number(math.degrees(value), 1 if self.field == "q" else 0) + self.unit
        return f"{labels.number(value, 2)} {self.unit}"


class StartSliders:
    """A row for each coordinate, with its position and its velocity."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.box = pygame.Rect(0, 0, 0, 0)
        model = document.reference.model
        self._names = [labels.title(joint.name) for joint in model.joints]
        self.sliders: list[Slider] = []
        if model.base == "free":
            self._names[:0] = ["Forward", "Hip height", "Trunk"]
            self.sliders += [Slider("v", 0, 1.5, "m/s")]
            self.sliders += [Slider("q", 1, 0.15, "m"), Slider("v", 1, 1.5, "m/s")]
        for angle in range(model.dof - len(model.segments), model.dof):
            self.sliders += [Slider("q", angle, 0.5, "°"), Slider("v", angle, 5.0, "°/s")]
        self._held: Slider | None = None

    def track(self, slider: Slider) -> pygame.Rect:
        """The area along which a slider moves."""
        row = min(_ROW, (self.box.height - _HEADING) // len(self._names))
        column = (self.box.width - _NAME) // 2
        left = self.box.left + _NAME + column * (slider.field == "v") + 16
        top = self.box.top + _HEADING + slider.coordinate * row
        return pygame.Rect(left, top, column - _VALUE - 16, row)

    def handle(self, event: pygame.event.Event) -> None:
        """Respond to the mouse."""
        if is_click(event):
            under = (
                s for s in self.sliders if self.track(s).inflate(16, 0).collidepoint(event.pos)
            )
            self._held = next(under, None)
        elif is_release(event):
            self._held = None
            self.document.commit()
        if (slider := self._held) and hasattr(event, "pos"):
            track = self.track(slider)
            offset = event.pos[0] - track.centerx
            share = np.clip(2 * offset / track.width, -1, 1) if abs(offset) > _SNAP else 0.0
            value = self._reference(slider) + share * slider.reach
            self.document.set(slider.field, slider.coordinate, value)

    def draw(self, surface: pygame.Surface, position: float) -> None:
        """Draw the panel, which is the same at every position of the motion."""
        for slider in self.sliders:
            track = self.track(slider)
            x, y = track.center
            value = getattr(self.document.profile, slider.field)[slider.coordinate]
            share = np.clip((value - self._reference(slider)) / slider.reach, -1, 1)
            knob = (x + share * track.width / 2, y)
            pygame.draw.line(surface, palette.RULE, track.midleft, track.midright, 3)
            pygame.draw.line(surface, palette.MUTED, (x, y - 6), (x, y + 6))
            pygame.draw.line(surface, palette.BLUE, track.center, knob, 3)
            pen.dot(surface, palette.INK if slider == self._held else palette.BLUE, knob, 7)
            color = palette.INK if share else palette.MUTED
            pen.write(surface, slider.text(value), TEXT, color, midright=(track.right + _VALUE, y))
            if slider.field == "v":
                pen.write(surface, self._names[slider.coordinate], TEXT, midleft=(self.box.x, y))
        for slider, heading in zip(self.sliders[-2:], ("Position", "Velocity"), strict=True):
            place = (self.track(slider).centerx, self.box.top + _HEADING // 2)
            pen.write(surface, heading, TEXT, bold=True, center=place)

    def _reference(self, slider: Slider) -> float:
        return getattr(self.document.reference, slider.field)[0, slider.coordinate]
