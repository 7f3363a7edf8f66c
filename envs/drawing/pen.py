"""Text and antialiased shapes, in pixels."""

import functools
import importlib.util
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pygame
from numpy.typing import ArrayLike

from stridegym.envs.drawing import palette
from stridegym.envs.drawing.palette import Color

_LAYER_ROWS = 1650  # small pictures are oversampled most, where it shows and costs least

Shape = tuple[Color, float, np.ndarray]
"""A colour, an opacity from 0 to 1, and the corners of an outline."""


def fill(surface: pygame.Surface, shapes: Sequence[Shape]) -> None:
    """Draw antialiased shapes as one layer, in which each replaces those before it."""
    corners = np.concatenate([outline for _, _, outline in shapes])
    view = surface.get_clip()
    low = np.clip(np.floor(corners.min(axis=0)) - 1, view.topleft, view.bottomright)
    size = np.clip(np.ceil(corners.max(axis=0)) + 1, view.topleft, view.bottomright) - low
    if not (size > 0).all():
        return
    oversampling = min(max(_LAYER_ROWS // view.height, 2), 4)
    layer = pygame.Surface((size * oversampling).astype(int).tolist(), pygame.SRCALPHA)
    for color, opacity, outline in shapes:
        # pygame visits every row of a polygon, even those far outside the surface.
        points = np.clip((outline - low) * oversampling, -20_000, 20_000)
        premultiplied = [round(channel * opacity) for channel in (*color, 255)]
        pygame.draw.polygon(layer, premultiplied, points.tolist())
    smooth = pygame.transform.smoothscale(layer, size.astype(int).tolist())
    surface.blit(smooth, low.tolist(), special_flags=pygame.BLEND_PREMULTIPLIED)


def stroke(surface: pygame.Surface, color: Color, points: ArrayLike, bold: bool = False) -> None:
    """Draw an antialiased line through points, one pixel wide or two."""
    for shift in [(-0.5, 0), (0.5, 0), (0, -0.5), (0, 0.5)] if bold else [(0, 0)]:
        pygame.draw.aalines(surface, color, False, np.add(points, shift).tolist())


def dot(surface: pygame.Surface, color: Color, center: ArrayLike, radius: int) -> None:
    """Draw an antialiased disc with a pale rim."""
    surface.blit(_dot_image(color, radius), np.round(np.subtract(center, radius)).tolist())


@functools.cache
def _dot_image(color: Color, radius: int) -> pygame.Surface:
    large = pygame.Surface((8 * radius, 8 * radius), pygame.SRCALPHA)
    large.fill((*palette.PAPER, 0))
    pygame.draw.circle(large, palette.PAPER, (4 * radius, 4 * radius), 4 * radius)
    pygame.draw.circle(large, color, (4 * radius, 4 * radius), 4 * radius - 4)
    return pygame.transform.smoothscale(large, (2 * radius, 2 * radius))


def arrow(tail: ArrayLike, tip: ArrayLike, width: float) -> np.ndarray:
    """The outline of an arrow. A short one shrinks as a whole."""
    span = np.subtract(tip, tail)
    length = float(np.hypot(*span)) or 1e-9
    half = min(width, length / 5) / 2
    neck = length - 7 * half
    side = np.array([(0, half), (neck, half), (neck, 3 * half)])
    outline = np.concatenate([side, [(length, 0)], side[::-1] * (1, -1)])
    return tail + outline @ np.array([span, (-span[1], span[0])]) / length


def write(
    surface: pygame.Surface,
    text: str,
    size: float,
    color: Color = palette.INK,
    bold: bool = False,
    **place: tuple[float, float],
) -> pygame.Rect:
    """Draw a line of text at a place named as for `pygame.Rect`, such as `midtop=(x, y)`."""
    image = lettering(text, round(size), color, bold)
    box = image.get_rect(**place)
    surface.blit(image, box)
    return box


@functools.lru_cache(maxsize=512)
def lettering(
    text: str, size: int, color: Color = palette.INK, bold: bool = False
) -> pygame.Surface:
    """The image of a line of text."""
    # The font is opened anew, as one kept past a caller's `pygame.quit()` would crash.
    pygame.font.init()
    return pygame.font.Font(_font_file(bold), size).render(text, True, color)


@functools.cache
def _font_file(bold: bool) -> Path | None:
    """Matplotlib's DejaVu Sans, which has the signs we need; or else None, for pygame's font."""
    matplotlib = importlib.util.find_spec("matplotlib")
    if not matplotlib or not matplotlib.origin:
        return None
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    path = Path(matplotlib.origin).parent / "mpl-data" / "fonts" / "ttf" / name
    return path if path.is_file() else None
