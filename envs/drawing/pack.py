"""A pack in one picture: every runner, a dial for its clock, and a mark at its place."""

import math

import numpy as np
import pygame

from stridegym.core.synergies.network import spread
from stridegym.envs.drawing import palette, pen
from stridegym.envs.drawing.elements import whole_figure
from stridegym.envs.drawing.figure import disc
from stridegym.envs.drawing.stage import Camera, draw_scene
from stridegym.envs.pack import PackScene
from stridegym.envs.scene import Scene

_ROOM = 1.6  # m beyond the first and the last place
_DIAL = 0.17  # m
_MARK = np.array([(0.0, -0.03), (-0.11, -0.2), (0.11, -0.2)])


def camera_for(scene: Scene, size: tuple[int, int]) -> Camera:
    """The view of a runner, or of all the places of its pack."""
    single = Camera.following(scene, size)
    if not isinstance(scene, PackScene):
        return single
    first, last = max(scene.places), min(scene.places)
    scale = min(size[0] / (first - last + 2 * _ROOM), 0.6 * single.scale)
    return Camera(((first + last) / 2, 0.65 * scene.model.height), scale, size)


def draw(surface: pygame.Surface, scene: Scene) -> None:
    """`draw_scene`, and the rest of the pack if there is one."""
    camera = camera_for(scene, surface.get_size())
    draw_scene(surface, scene, camera)
    if not isinstance(scene, PackScene):
        return
    for member, phase, place in zip(scene.members, scene.phases, scene.places, strict=True):
        is_drawn = member.q is scene.q
        parts = [] if is_drawn else whole_figure(member.model, member.q, member.activation)
        shapes = [*parts, *_dial(np.array([member.q[0], 1.25 * member.model.height]), phase)]
        pen.fill(surface, [(color, 1.0, camera.pixels(outline)) for color, outline in shapes])
        pen.fill(surface, [(palette.BLUE, 1.0, camera.pixels(_MARK + np.array([place, 0.0])))])
    errors = np.subtract([member.q[0] for member in scene.members], scene.places)
    text = (
        f"clocks within {spread(scene.phases):.2f} of a cycle, gaps within {np.ptp(errors):.2f} m"
    )
    width, height = camera.size
    pen.write(surface, text, min(max(height / 30, 11), 18), midbottom=(width / 2, 0.96 * height))


def _dial(center: np.ndarray, phase: float) -> list[tuple[palette.Color, np.ndarray]]:
    """Its hand points up at right touchdown."""
    tip = center + _DIAL * np.array([math.sin(math.tau * phase), math.cos(math.tau * phase)])
    across = (tip - center)[::-1] * (0.22, -0.22)
    hand = np.array([center + across, tip, center - across])
    hub = disc(center, 0.22 * _DIAL)
    return [
        (palette.RULE, disc(center, _DIAL)),
        (palette.VERMILION, hand),
        (palette.VERMILION, hub),
    ]
