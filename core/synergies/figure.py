"""Draws synergies on one sheet. It needs the `render` extra."""

from typing import TYPE_CHECKING, Any

import numpy as np

from stridegym.core.body import anatomy
from stridegym.core.files import PathLike, atomic_path
from stridegym.core.validation.figure import check_drawable

if TYPE_CHECKING:
    from stridegym.core.synergies.synergies import Synergies

_PHASES = np.linspace(0, 1, 201)
_JOINTS = {
    name.removeprefix("r_"): index
    for index, name in enumerate(anatomy.JOINTS)
    if not name.startswith("l_")
}


def save_figure(synergies: "Synergies", path: PathLike, overwrite: bool = False) -> None:
    """A row a source, with its shape, weights and delays; then the joint angles that they make."""
    check_drawable(path)
    from matplotlib import cm, colors
    from matplotlib.figure import Figure

    count, speeds = len(synergies.spectra), [style.speed for style in synergies.styles]
    scale = cm.ScalarMappable(colors.Normalize(min(speeds) - 0.1, max(speeds) + 0.1), "viridis")
    tints = scale.to_rgba(np.array(speeds))
    sheet = Figure(figsize=(12, 2.1 * (count + 1.2)), dpi=85, layout="constrained")
    sheet.suptitle(f"{synergies.explained:.2%} of the joint angles' variance is explained")
    grid = sheet.add_gridspec(2, height_ratios=[count, 1.2])
    above, below = sheet.add_subfigure(grid[0]), sheet.add_subfigure(grid[1])
    for source, row in enumerate(above.subplots(count, 3, squeeze=False)):
        _draw_source(row, synergies, source, tints)
    row = below.subplots(1, len(_JOINTS))
    for style, tint in zip(synergies.styles, tints, strict=True):
        angles = np.degrees(synergies.angles(style, _PHASES))
        for axes, (name, joint) in zip(row, _JOINTS.items(), strict=True):
            axes.plot(_PHASES, angles[:, joint], color=tint, linewidth=1)
            axes.set(title=f"{name}, °", xlabel="phase")
    for axes in [*above.axes, *below.axes]:
        axes.spines[["top", "right"]].set_visible(False)
    below.colorbar(scale, ax=row, label="speed, m/s")
    with atomic_path(path, overwrite) as temporary:
        sheet.savefig(temporary)


def _draw_source(row: Any, synergies: "Synergies", source: int, tints: np.ndarray) -> None:
    shape, weights, delays = row
    shape.plot(_PHASES, synergies.sources(_PHASES)[:, source], color="0.2")
    shape.set(ylabel=f"source {source + 1}", xlabel="phase")
    joints, places, width = list(_JOINTS.values()), np.arange(len(_JOINTS)), 0.8 / len(tints)
    for index, (style, tint) in enumerate(zip(synergies.styles, tints, strict=True)):
        x = places - 0.4 + (index + 0.5) * width
        weights.bar(x, np.degrees(style.weights[joints, source]), width, color=tint)
        delays.scatter(x, style.delays[joints, source] % 1, s=12, color=tint)
    weights.set(ylabel="weight, ° RMS", xticks=places, xticklabels=list(_JOINTS))
    delays.set(ylabel="delay, cycles", xticks=places, xticklabels=list(_JOINTS), ylim=(-0.05, 1.05))
