"""A question over the editor, which takes all input until it is answered."""

import textwrap
from collections.abc import Sequence

from stridegym.envs.drawing import palette, pen, pygame
from stridegym.window import Button, ButtonBar

_WIDTH, _PADDING, _LINE, _FIELD = 600, 24, 22, 32
_COLUMNS, _MAX_LINES, _MAX_ENTRY = 66, 14, 1000


class Dialog:
    """A message and buttons, with a line to type in unless `entry` is None."""

    def __init__(self, message: str, buttons: Sequence[Button], entry: str | None = None) -> None:
        self.message, self.entry = message, entry
        self._bar = ButtonBar(buttons)

    def handle(self, event: pygame.event.Event) -> None:
        """Respond to a key or a click."""
        if self._bar.handle(event) or self.entry is None or event.type != pygame.KEYDOWN:
            return
        if event.key == pygame.K_BACKSPACE:
            self.entry = "" if event.mod & pygame.KMOD_CTRL else self.entry[:-1]
        elif event.unicode.isprintable():
            self.entry = (self.entry + event.unicode)[:_MAX_ENTRY]

    def draw(self, surface: pygame.Surface) -> None:
        """Dim the surface and draw the dialog in its middle."""
        surface.fill((150, 154, 162), special_flags=pygame.BLEND_RGB_MULT)
        lines = textwrap.wrap(self.message, _COLUMNS, max_lines=_MAX_LINES)
        width = _WIDTH - 2 * _PADDING
        height = len(lines) * _LINE + 14 + self._bar.arrange(width)
        height += 0 if self.entry is None else _FIELD + 14
        box = pygame.Rect(0, 0, _WIDTH, height + 2 * _PADDING)
        box.center = surface.get_rect().center
        pygame.draw.rect(surface, palette.PAPER, box, border_radius=8)
        x, y = box.left + _PADDING, box.top + _PADDING
        for line in lines:
            pen.write(surface, line, 14, topleft=(x, y))
            y += _LINE
        if self.entry is not None:
            self._draw_entry(surface, self.entry, pygame.Rect(x, y + 8, width, _FIELD))
            y += _FIELD + 14
        self._bar.draw(surface, x, y + 14)

    @staticmethod
    def _draw_entry(surface: pygame.Surface, entry: str, field: pygame.Rect) -> None:
        pygame.draw.rect(surface, palette.WHITE, field, border_radius=4)
        pygame.draw.rect(surface, palette.BLUE, field, width=2, border_radius=4)
        inside = surface.subsurface(field.inflate(-16, -12))
        end = min(pen.lettering(entry, 14).get_width(), inside.get_width() - 3)
        pen.write(inside, entry, 14, midright=(end, inside.get_height() // 2))
        pygame.draw.line(inside, palette.INK, (end + 1, 0), (end + 1, inside.get_height()))
