import shutil

import pytest
from visual.desktop import virtual_desktop

from stridegym.core import Stride
from stridegym.editor.reference import Reference


@pytest.fixture(scope="session")
def stride():
    return Stride.builtin()


@pytest.fixture(scope="session")
def reference(stride):
    return Reference.of_runner(stride)


@pytest.fixture(scope="module")
def desktop():
    for tool in ("Xvfb", "xdotool"):
        if not shutil.which(tool):
            pytest.skip(f"{tool} is not installed, and real windows need it")
    with virtual_desktop() as desktop:
        yield desktop


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
