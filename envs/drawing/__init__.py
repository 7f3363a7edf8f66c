"""Pictures of a `Scene`, drawn with pygame. Importing this needs the `render` extra."""

import os

from stridegym.core.errors import require

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
require("pygame", "render")

from stridegym.envs.drawing.viewer import Viewer  # noqa: E402

__all__ = ["Viewer"]
