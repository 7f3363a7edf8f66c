"""A user's own names for the parts of the body."""

from dataclasses import dataclass, field

from stridegym.core.errors import InputError, unknown
from stridegym.core.files import PathLike, check_version, read_toml
from stridegym.core.recordings.figure.vocabulary import ANGLES, MARKERS

MAPPING_VERSION = 1


@dataclass(frozen=True)
class Mapping:
    """A user's own names: for each part, the points to average or the one column to read."""

    points: dict[str, tuple[str, ...]] = field(default_factory=dict)
    angles: dict[str, tuple[str, ...]] = field(default_factory=dict)


def read_mapping(path: PathLike | None) -> Mapping:
    """The mapping in a TOML file, or an empty one."""
    if path is None:
        return Mapping()
    content = {key.strip().lower(): value for key, value in read_toml(path).items()}
    check_version(path, content.pop("format_version", MAPPING_VERSION), MAPPING_VERSION)
    known = {"points": MARKERS.recipes, "angles": ANGLES.recipes}
    tables: dict[str, dict[str, tuple[str, ...]]] = {}
    for title, entries in content.items():
        if title not in known or not isinstance(entries, dict):
            raise unknown(f"table in {path}:", title, known)
        tables[title] = {}
        for key, value in entries.items():
            if (part := key.strip().lower()) not in known[title]:
                raise unknown(f"part in {path}:", key, known[title])
            names = value if isinstance(value, list) and title == "points" else [value]
            if not names or not all(isinstance(name, str) for name in names):
                raise InputError(f"{key} in {path} is {value!r}. Give a name in quotes.")
            tables[title][part] = tuple(name.strip() for name in names)
    return Mapping(**tables)
