"""Where the tests look for other labs' recordings, which the project may not distribute."""

import os
from pathlib import Path

import pytest

_BESIDE_THE_CLONE = Path(__file__).resolve().parents[2] / "shared" / "recordings"
RECORDINGS = Path(os.environ.get("STRIDEGYM_RECORDINGS", _BESIDE_THE_CLONE))
HAMNER = RECORDINGS / "hamner2010"
needs_recordings = pytest.mark.skipif(
    not RECORDINGS.is_dir(), reason="STRIDEGYM_RECORDINGS names no folder of public recordings"
)
