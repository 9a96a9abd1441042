"""Who made the public data that decoders are trained on, and on what terms."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from mizoo.common.errors import MizooError

OWN_RECORDINGS = "own recordings"


class Credit(NamedTuple):
    title: str
    licence: str
    link: str

    @property
    def restriction(self) -> str | None:
        """What the licence means for weights trained on the data, if it limits them."""
        terms = re.findall("[A-Z]+", self.licence.upper())
        if "ND" in terms:
            return "forbids sharing derived work: do not share these weights"
        if "NC" in terms:
            return "forbids commercial use, which may extend to these weights"
        if "SA" in terms or "GPL" in terms:
            return "asks that derived work be shared on the same terms"
        if not {"BY", "CC", "MIT", "PDDL", "BSD", "APACHE"} & {*terms}:
            return "is not known to allow sharing these weights: check before you do"
        return None


_EEGMMIDB = Credit(
    "PhysioNet EEG Motor Movement/Imagery (Schalk et al. 2004; Goldberger et al. 2000)",
    "ODC-By 1.0",
    "https://physionet.org/content/eegmmidb/1.0.0/",
)
_GRAZ = ("CC BY-ND 4.0", "https://www.bbci.de/competition/iv/")
_IV_2A = Credit("BCI Competition IV 2a (Brunner et al., TU Graz)", *_GRAZ)
_IV_2B = Credit("BCI Competition IV 2b (Leeb et al., TU Graz)", *_GRAZ)
_CREDITS = {
    "eegmmidb": _EEGMMIDB,
    "physionetmi": _EEGMMIDB,
    "ds003810": Credit(
        "Motor Imagery vs Rest, low-cost EEG system (Peterson et al.), OpenNeuro ds003810",
        "CC0",
        "https://openneuro.org/datasets/ds003810",
    ),
    "mi-eeg-bci-vr": Credit(
        "MI-EEG-BCI-VR (Afdideh and Shamsollahi)", "MIT", "https://doi.org/10.17632/p9y27y66jb.1"
    ),
    "bnci2014_001": _IV_2A,
    "2a": _IV_2A,
    "bnci2014_004": _IV_2B,
    "2b": _IV_2B,
}


def look_up(datasets: Mapping[str, str | None]) -> dict[str, dict[str, str]]:
    """Make `about["datasets"]`, which lets a card do without MOABB.

    Args:
        datasets: What the card calls each source, and the public data set that it may be.
    """
    found = {}
    for name, dataset in datasets.items():
        if dataset and dataset != OWN_RECORDINGS and name.lower() not in _CREDITS:
            with suppress(MizooError):  # it is no public data set
                found[name] = (_CREDITS.get(dataset.lower()) or _described(dataset))._asdict()
    return found


def licence_warnings(about: Mapping[str, Any]) -> list[str]:
    """Say, in a sentence for each restriction, what the training data's licences limit."""
    limited: dict[str, list[str]] = {}
    for source in trained_on(about):
        if source.restriction:
            named = f"{source.title}, under {source.licence}"
            limited.setdefault(source.restriction, []).append(named)
    return [
        f"It was trained on data whose licence {restriction} ({'; '.join(sources)})."
        for restriction, sources in limited.items()
    ]


def trained_on(about: Mapping[str, Any]) -> list[Credit]:
    """Credit each public data set that the weights have learned from."""
    sources = [source for entry in about.get("data", []) for source in entry["sources"]]
    return _credits(sources + about.get("credits", []), about)


def only_scored_on(about: Mapping[str, Any]) -> list[Credit]:
    scored = _credits((score["data"] for score in about.get("scores", [])), about)
    return [source for source in scored if source not in trained_on(about)]


def _described(dataset: str) -> Credit:
    from mizoo.io.datasets.by_name import describe

    facts = describe(dataset)
    return Credit(facts.title, facts.licence, facts.link)


def _credits(sources: Iterable[str], about: Mapping[str, Any]) -> list[Credit]:
    known = _CREDITS | {
        name.lower(): Credit(*(entry[field] for field in Credit._fields))
        for name, entry in about.get("datasets", {}).items()
    }
    return list(dict.fromkeys(known[name.lower()] for name in sources if name.lower() in known))
