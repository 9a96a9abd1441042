"""A network's `mirror`: the class that each class becomes when the hemispheres are swapped."""

from collections.abc import Sequence

from mizoo.common.errors import MizooError
from mizoo.signal.cues import USUAL_CLASSES

Mirror = Sequence[int | None]
"""An entry is None where the mirror image is unknown, or is not among the classes."""


def check_mirror(mirror: Mirror, n_outputs: int) -> None:
    known = [index for index, image in enumerate(mirror) if image is not None]
    if len(mirror) != n_outputs or {mirror[index] for index in known} != {*known}:
        raise MizooError(
            f"mirror must list each of the {n_outputs} classes once, counting from 0, "
            f"not {list(mirror)}."
        )


def mirror_for(mirror: Mirror, old: Sequence[str], new: Sequence[str]) -> list[int | None]:
    """Follow a change of classes. A new class has a mirror image only if its name tells."""
    old, new = ([name.casefold() for name in names] for names in (old, new))
    images = {name: name for name in USUAL_CLASSES if "left" not in name and "right" not in name}
    for left in (name for name in new if "left" in name):
        right = left.replace("left", "right")
        images |= {left: right, right: left}
    images |= {name: old[at] for name, at in zip(old, mirror, strict=False) if at is not None}
    paired = {a: b for a, b in images.items() if b in new and images.get(b) == a}
    return [new.index(paired[name]) if name in paired else None for name in new]
