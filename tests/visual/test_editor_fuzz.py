"""Whatever the user does, the editor goes on, and undo leads back to the start."""

import numpy as np
import pytest

from stridegym import window
from stridegym.editor.document import Document
from stridegym.editor.reference import Reference
from stridegym.editor.window import SMALLEST, Editor
from stridegym.envs.drawing import pygame

KEYS = [*"123ftsvrzyoq", "space", "left", "right", "up", "down", "escape", "return", "backspace"]


def gesture(rng, editor):
    if rng.random() < 0.4:
        name = str(rng.choice(KEYS))
        key, mod = pygame.key.key_code(name), pygame.KMOD_CTRL * (rng.random() < 0.3)
        yield pygame.KEYDOWN, {"key": key, "mod": mod, "unicode": name * (len(name) == 1)}
        yield pygame.KEYUP, {"key": key}
        return
    start = rng.uniform((0, 0), SMALLEST)
    if editor.panel is editor.plots and rng.random() < 0.6:
        start = rng.choice(editor.plots.handles(rng.choice(editor.plots.joints)))
    shift = rng.normal(0, 300, 2).round()
    pygame.mouse.set_pos(start.tolist())
    yield pygame.MOUSEWHEEL, {"y": int(rng.integers(-9, 10)) * (rng.random() < 0.3)}
    yield pygame.MOUSEBUTTONDOWN, {"button": 1, "pos": tuple(start)}
    yield pygame.MOUSEMOTION, {"pos": tuple(start + shift), "rel": tuple(shift)}
    if rng.random() < 0.8:
        yield pygame.MOUSEBUTTONUP, {"button": 1, "pos": tuple(start + shift)}


@pytest.mark.parametrize("make", [Reference.of_runner, Reference.of_leg])
def test_random_gestures(make, stride, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    rng, editor = np.random.default_rng(0), Editor(Document(make(stride), repeats=2))
    first, profiles = editor.document.profile, set()
    with window.opened("stridegym", SMALLEST):
        for _ in range(120):
            editor.update(0.05)
            profiles.add(editor.document.profile)
            for kind, fields in gesture(rng, editor):
                pygame.event.post(pygame.event.Event(kind, fields))
    assert len(profiles) > 3
    for _ in range(240):
        editor.document.undo()
    assert editor.document.profile is first
