"""Where scenes go: a window, or arrays of pixels."""

import logging
import os
import sys
from typing import Any

import numpy as np
import pygame

from stridegym.envs.drawing.pack import draw
from stridegym.envs.scene import Scene

FRAME_RATE = 60
SIZE = (800, 480)


def start_display() -> bool:
    """Start pygame's display, and tell whether a window would be seen or was waived."""
    hints = ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER")
    if sys.platform == "linux" and not any(map(os.environ.get, hints)):
        return False  # SDL would print complaints of its own while it looked for one
    try:
        pygame.display.init()
    except pygame.error:
        return False
    driver = pygame.display.get_driver()
    return driver not in ("offscreen", "dummy") or driver == os.environ.get("SDL_VIDEODRIVER")


class Viewer:
    """Draws scenes. A copy or a pickle of it is a new viewer with the same settings.

    Args:
        window: Show scenes in a window at 60 frames a second, until its user closes it. Otherwise
            return them as arrays, which needs no display.
        size: Width and height in pixels.
    """

    def __init__(self, window: bool, size: tuple[int, int] = SIZE) -> None:
        self.window, self.size = window, size
        self._screen: pygame.Surface | None = None
        self._dismissed = False
        self._clock = pygame.time.Clock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Viewer, (self.window, self.size)

    def show(self, scene: Scene) -> np.ndarray | None:
        """Draw one frame. Without a window, return its `pixels`."""
        if not self.window:
            return self.pixels(scene)
        if screen := self._open_window():
            draw(screen, scene)
            pygame.display.flip()
            self._clock.tick(FRAME_RATE)
            if any(event.type == pygame.QUIT for event in pygame.event.get()):
                self.close()
                self._dismissed = True
        return None

    def pixels(self, scene: Scene) -> np.ndarray:
        """A scene as RGB, with shape (height, width, 3)."""
        surface = pygame.Surface(self.size, depth=32)
        draw(surface, scene)
        data = bytearray(pygame.image.tobytes(surface, "RGB"))
        return np.frombuffer(data, np.uint8).reshape(self.size[1], self.size[0], 3)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._screen is not None:
            pygame.display.quit()
            self._screen = None

    def _open_window(self) -> pygame.Surface | None:
        if self._dismissed:
            return None
        # pygame has one window for all viewers, so another may have closed it.
        self._screen = pygame.display.get_surface()
        if self._screen is None:
            if start_display():
                pygame.display.set_caption("stridegym")
                self._screen = pygame.display.set_mode(self.size, pygame.RESIZABLE)
            else:
                self._dismissed = True
                logging.getLogger("stridegym").warning(
                    'There is no display, so nothing is shown. Use render_mode="rgb_array".'
                )
        return self._screen
