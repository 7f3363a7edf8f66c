"""What labs, pose tools and animators call the parts of the body.

Each entry lists alternatives, best first. `a+b` is the midpoint of two points. Entries of a
sided table match with R, L, Right or Left before or after them, in any case and punctuation.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from stridegym.core.errors import InputError, unknown
from stridegym.core.files import PathLike, check_version, read_toml

SIDES = {"r": "right", "l": "left"}
MAPPING_VERSION = 1

_SIDED_MARKERS = {
    "hip": "hjc hipjc hipjointcenter fep hip",
    "trochanter": "gtr gt tro troc troch ftc trochanter greatertrochanter",
    "asis": "asi asis ias fwt waistfront",
    "psis": "psi psis ips bwt waistback",
    "knee": "kjc kneejc feo lfc+mfc lepi+mepi kne+knm kne+mkne kne+knem fle+fme lek+mek lkn+mkn"
    " kneelat+kneemed knee+kneemedial knee+kneemed knee+mknee latknee+medknee kneeout+kneein"
    " lfc lepi kne fle lek lkn kneelat latknee kneeout knee",
    "ankle": "ajc anklejc tio lmal+mmal ank+med ank+anm ank+mank ank+mma fal+tam lm+mm"
    " anklelat+anklemed ankle+anklemedial ankle+anklemed ankle+mankle latankle+medankle"
    " ankleout+anklein lmal ank fal lm anklelat latankle ankleout ankle",
    "heel": "hee heel cal calc fcc hel heelbottom heelback",
    "toe": "toe toetip bigtoe footindex mt2 fm2 mt1+mt5 fm1+fm5 p1mt+p5mt toemed+toelat"
    " toein+toeout meta1+meta5 mth1+mth5 mt5 fm5 5meta mt1 toes",
    "shoulder": "sjc shoulderjc hup shoulder",
    "acromion": "sho acr acromium acromion sh sae caj ac shouldertop",
    "elbow": "ejc elbowjc huo lel+mel elb+melb hle+hme elbowlat+elbowmed lelbow+melbow"
    " elb lel hle elbow elbowlat elbowout",
    "wrist": "wjc wristjc rao wra+wrb wristmed+wristlat rsp+usp faradius+faulna rad+uln"
    " wristin+wristout lwrist+mwrist wr wri wrist wra wrb",
}
_CENTRAL_MARKERS = {
    "sacrum": "sacr sacrum vsacral sacral midpsis",
    "neck": "neck",
    "head_top": "headtop vertex",
    "head_front": "rfhd+lfhd headfront",
    "head_back": "rbhd+lbhd headback",
    "ear": "rtemple+ltemple rear+lear rightear+leftear rear lear rightear leftear",
    "face": "tophead nose forehead",
}
_SIDED_BONES = {
    "hip": "upleg upperleg thigh femur hip",
    "knee": "lowerleg lowleg calf shin tibia knee leg",
    "ankle": "ankle foot",
    "toe": "toebase toe toes toe0 ball forefoot footend ankleend foot",
    "shoulder": "upperarm uparm humerus shldr arm shoulder",
    "elbow": "forearm lowerarm lowarm radius elbow",
    "wrist": "wristend+hand wrist hand forearmend lowerarmend radiusend elbowend",
}
_CENTRAL_BONES = {
    "neck": "lowerneck neck neck01 necktwist01 neck1",
    "head_top": "headtopend headtop headend headnub head",
}
_SIDED_ANGLES = {
    "hip": "hipflexion hipflex hipangle hip",
    "hip_adduction": "hipadduction",
    "hip_rotation": "hiprotation",
    "knee": "kneeangle kneeflexion kneeflex knee",
    "ankle": "ankleangle ankledorsiflexion ankleflexion ankle",
    "shoulder": "armflex shoulderflexion shoulderflex shoulderangle shoulder",
    "shoulder_adduction": "armadd",
    "shoulder_rotation": "armrot",
    "elbow": "elbowflex elbowflexion elbowangle elbow",
}
_CENTRAL_ANGLES = {
    "hip_x": "hipx",
    "hip_y": "hipy",
    "trunk": "pelvistilt trunk trunkangle",
    "neck": "neckextension neck neckangle",
    **{f"pelvis_{name}": f"pelvis{name}" for name in ("tx", "ty", "tz", "list", "rotation")},
    "lumbar_extension": "lumbarextension lumbarext lumbar",
    "lumbar_bending": "lumbarbending lumbarbend",
    "lumbar_rotation": "lumbarrotation lumbarrot",
}

_ENDING = re.compile(r"/value$|[(\[_](deg|degrees|rad|radians|°|m|cm|mm|study)[)\]]?$")

Vocabulary = dict[str, list[tuple[str, ...]]]


def _vocabulary(sided: dict[str, str], central: dict[str, str]) -> Vocabulary:
    words = {part: [tuple(x.split("+")) for x in text.split()] for part, text in central.items()}
    for side, word in SIDES.items():
        for part, text in sided.items():
            words[f"{side}_{part}"] = [
                tuple(form.format(stem) for stem in recipe.split("+"))
                for recipe in text.split()
                for form in (side + "{}", word + "{}", "{}" + side, "{}" + word)
            ]
    for part, text in sided.items():  # a file of one side may not say which
        words[f"r_{part}"] += [(stem,) for stem in text.split() if stem == part]
    return words


MARKERS = _vocabulary(_SIDED_MARKERS, _CENTRAL_MARKERS)
BONES = _vocabulary(_SIDED_BONES, _CENTRAL_BONES)
ANGLES = _vocabulary(_SIDED_ANGLES, _CENTRAL_ANGLES)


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
    known = {"points": MARKERS, "angles": ANGLES}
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


class Index:
    """A file's names, looked up without regard to case, punctuation, or a rig's prefix."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)
        words = {name: _words(name) for name in self.names}
        while words:
            firsts = Counter(own[0] for own in words.values() if len(own) > 1)
            prefix, count = (firsts.most_common(1) or [("", 0)])[0]
            if count <= 0.7 * len(words) or prefix in (*SIDES, *SIDES.values()):
                break
            words = {n: own[1:] if own[:1] == [prefix] else own for n, own in words.items()}
        self._by_key: dict[str, list[str]] = defaultdict(list)
        for name, own in words.items():
            for key in {"".join(own), "".join(_words(name))}:
                self._by_key[key].append(name)

    def find(self, name: str) -> str | None:
        """The file's spelling of a name, if it has it."""
        matches = self._by_key.get("".join(_words(name)), [])
        if name in matches:
            return name
        if len(matches) > 1:
            raise InputError(
                f"Both {matches[0]!r} and {matches[1]!r} could be {name!r}. Export one runner, "
                "or name the one to use with --mapping."
            )
        return matches[0] if matches else None

    def match(
        self, vocabulary: Vocabulary, mapped: dict[str, tuple[str, ...]]
    ) -> dict[str, tuple[str, ...]]:
        """For each part that the file has, the names to take it from."""
        found = {}
        for part, recipes in vocabulary.items():
            if part in mapped:
                names = [self.find(name) for name in mapped[part]]
            else:
                recipe = next((r for r in recipes if all(k in self._by_key for k in r)), ())
                names = [self.find(key) for key in recipe]
            if names and all(names):
                found[part] = tuple(map(str, names))
        return found


def _words(name: str) -> list[str]:
    name = _ENDING.sub("", name.lower())
    return re.findall(r"[^\W_]+", re.split(r"[:/|]", name)[-1])[:20]
