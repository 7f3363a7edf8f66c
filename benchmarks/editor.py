"""How long the editor takes to answer a drag, as a share of one frame at 30 Hz.

Each sample handles a mouse motion, simulates the whole motion again and redraws the window.
With no display the window is drawn in memory, which leaves out only its copy to the screen.

    python benchmarks/editor.py
"""

import os
import sys
import time

import numpy as np

from stridegym import window
from stridegym.core import Stride
from stridegym.editor.document import Document
from stridegym.editor.reference import Reference
from stridegym.editor.window import SIZE, Editor
from stridegym.envs.drawing import pygame
from stridegym.envs.drawing.viewer import start_display

BUDGET = 1 / 30
SAMPLES = 200


def drag_times(document: Document) -> np.ndarray:
    """The seconds taken by each update while a control point is moved to and fro."""
    editor, times = Editor(document), []
    editor.playback.has_trail = True
    editor.update(0.0)
    x, y = editor.plots.handles(editor.plots.joints[1])[2]
    pygame.event.post(pygame.event.Event(pygame.MOUSEBUTTONDOWN, button=1, pos=(x, y)))
    for sample in range(SAMPLES):
        before = document.motion
        pygame.event.post(pygame.event.Event(pygame.MOUSEMOTION, pos=(x, y + 1 + sample % 12)))
        start = time.perf_counter()
        editor.update(BUDGET)
        times.append(time.perf_counter() - start)
        if document.motion is before or document.motion.frames < document.frames:
            raise RuntimeError("The drag did not simulate the whole motion, so its time is void.")
    return np.array(times)


def main() -> int:
    """Print the table, and fail if the 95th percentile of any case is over one frame."""
    if not start_display():
        os.environ["SDL_VIDEODRIVER"] = "dummy"
    runner, leg = Reference.of_runner(Stride.builtin()), Reference.of_leg(Stride.builtin())
    cases = {
        "Runner, 1 step": Document(runner, 1),
        "Runner, 6 steps (default)": Document(runner, 6),
        "Leg, 2 strides (default)": Document(leg, 2),
    }
    worst = 0.0
    with window.opened("stridegym edit", SIZE):
        pygame.display.set_mode(SIZE)  # also where the desktop is smaller
        print(f"Share of a 30 Hz frame, with the {pygame.display.get_driver()} video driver")
        print(f"{'':28}{'median':>8}{'95 %':>8}")
        for name, document in cases.items():
            median, slow = np.percentile(drag_times(document), [50, 95]) / BUDGET
            print(f"{name:28}{median:8.2f}{slow:8.2f}")
            worst = max(worst, slow)
    return int(worst > 1)


if __name__ == "__main__":
    sys.exit(main())
