"""Reading users' files, and writing ours without losing any."""

import numpy as np
import pytest

from stridegym.core import files
from stridegym.core.errors import InputError


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_reads_alike_however_it_was_saved(tmp_path, encoding, ending):
    text = "größe = 1\nb = 2\n"
    (tmp_path / "a").write_bytes(text.replace("\n", ending).encode(encoding))
    assert files.read_text(tmp_path / "a", 1000) == text


def test_what_cannot_be_read_is_refused(tmp_path):
    (tmp_path / "large").write_bytes(b"#" * (files.MAX_TOML_BYTES + 1))
    (tmp_path / "deep").write_text("a = " + "[" * 10_000)
    (tmp_path / "blank").write_text("\n")
    refusals = {"large": "limit of 1 MB", "deep": "TOML", "blank": "is empty", "": "Cannot read"}
    for name, message in refusals.items():
        with pytest.raises(InputError, match=message):
            files.read_toml(tmp_path / name)


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_behind(tmp_path):
    path = tmp_path / "result.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), files.atomic_path(path, overwrite=True) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_result_is_replaced_only_on_request(tmp_path):
    path = tmp_path / "new folder" / "a.npz"
    files.save_archive(path, "thing", 1, {"note": "é"}, {"x": np.arange(3)})
    for target, message in [(path, "--overwrite"), (tmp_path, "folder"), (path / "b", "Cannot")]:
        with pytest.raises(InputError, match=message):
            files.save_archive(target, "thing", 1, {}, {})
    with files.open_archive(path, "thing", 1) as (header, arrays):
        assert (header["note"], arrays["x"].tolist()) == ("é", [0, 1, 2])
    files.save_archive(path, "thing", 1, {}, {}, overwrite=True)
    with files.open_archive(path, "thing", 1) as (_, arrays):
        assert not arrays


@pytest.mark.parametrize(
    ("kind", "version", "arrays", "message"),
    [
        ("other", 1, {}, "holds a other"),
        ("thing", 2, {}, "Upgrade"),
        ("thing", "1", {}, "no valid format_version"),
        ("thing", 1, {}, "damaged"),
        ("thing", 1, {"x": np.array([{}])}, "damaged.*pickle"),
    ],
)
def test_a_wrong_archive_is_named(tmp_path, kind, version, arrays, message):
    path = tmp_path / "a.npz"
    files.save_archive(path, kind, version, {}, arrays)
    with pytest.raises(InputError, match=message), files.open_archive(path, "thing", 1) as content:
        content[1]["x"]


def test_an_archive_cut_anywhere_is_reported_as_damaged(tmp_path):
    path = tmp_path / "a.npz"
    files.save_archive(path, "thing", 1, {}, {"x": np.arange(50.0)})
    data = path.read_bytes()
    for length in range(0, len(data), 13):
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match="damaged"), files.open_archive(path, "thing", 1):
            pass
