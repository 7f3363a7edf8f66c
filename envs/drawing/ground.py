"""The ground in a picture: level or a terrain, its marks of distance, and the scan."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pygame

from stridegym.core.terrain import Terrain
from stridegym.envs.drawing import palette, pen

if TYPE_CHECKING:
    from stridegym.envs.drawing.stage import Camera


def draw_ground(
    surface: pygame.Surface, camera: "Camera", terrain: Terrain | None, text_size: float
) -> None:
    width, height = camera.size
    if terrain:
        _draw_terrain(surface, camera, terrain)
    else:
        top = _row(camera, 0.0)
        pygame.draw.rect(surface, palette.GROUND, (0, top, width, height - top))
        pygame.draw.rect(surface, palette.MUTED, (0, top, width, 2))
    # Labels stand a whole number of metres apart, and far enough not to touch.
    tick = math.ceil(5 * text_size / camera.scale) / 4
    half_view = width / 2 / camera.scale + 4 * tick
    first, last = (round((camera.center[0] + side * half_view) / tick) for side in (-1, 1))
    for mark in range(first, last + 1):
        x = round(camera.pixels((mark * tick, 0.0))[0])
        top = _row(camera, terrain.height(mark * tick) if terrain else 0.0)
        length = text_size * (0.4 if mark % 4 else 0.9)
        pygame.draw.rect(surface, palette.MUTED, (x, top, 1 if mark % 4 else 2, length))
        if mark % 4 == 0:
            label = f"{mark * tick:.0f} m".replace("-", "−")
            half = 0.36 * text_size * len(label)
            if terrain:  # it goes under the lowest ground along it
                beside = mark * tick + np.linspace(-half, half, 9) / camera.scale
                top = _row(camera, terrain.height(beside).min())
            # A label fades as it nears an edge, and is never cut by it.
            room = (min(x, width - x) - half) / (2 * text_size)
            if room > 0:
                color = palette.mix(palette.GROUND, palette.MUTED, min(round(room, 1), 1.0))
                pen.write(surface, label, text_size, color, midtop=(x, top + length + 3))


def draw_scan(surface: pygame.Surface, camera: "Camera", scan: np.ndarray) -> None:
    for point in camera.pixels(scan):
        if (np.abs(point) < 2 * max(camera.size)).all():
            pen.dot(surface, palette.SCAN, point, max(round(0.026 * camera.scale), 3))


def _row(camera: "Camera", y: float) -> int:
    """The pixels down to a height, kept near the picture."""
    return round(np.clip(camera.pixels((0.0, y))[1], -camera.size[1], camera.size[1]))


def _draw_terrain(surface: pygame.Surface, camera: "Camera", terrain: Terrain) -> None:
    (width, height), half_view = camera.size, (camera.size[0] / 2 + 4) / camera.scale
    line = camera.pixels(
        terrain.between(camera.center[0] - half_view, camera.center[0] + half_view)
    )
    line[:, 1] = line[:, 1].clip(-20 * height, 20 * height) + 0.5
    below = [(width + 4, 21 * height), (-4, 21 * height)]
    pygame.draw.polygon(surface, palette.GROUND, [*line.tolist(), *below])
    pen.stroke(surface, palette.MUTED, line, bold=True)
