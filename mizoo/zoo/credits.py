"""Who made the data and the weights that decoders come from, and on what terms."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from mizoo.common.errors import MizooError

OWN_RECORDINGS = "own recordings"
UNPUBLISHED = "an unpublished decoder"
_ABOUT_A_LICENCE = re.compile(r"licen[cs]e|\bCC[ -]BY\b", re.IGNORECASE)


class Credit(NamedTuple):
    title: str
    licence: str
    link: str

    @property
    def restriction(self) -> str | None:
        """What the licence means for weights that come from the work, if it limits them."""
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


def passed_down(
    parent: Mapping[str, Any], name: str | None, child: Mapping[str, Any]
) -> dict[str, Any]:
    """Give a child's `about` the licence and credits of weights that it starts or learns from.

    Args:
        parent: The `about` of those weights.
        name: Their public name, if they have one.
        child: What is known of the child. Its own licence, if it has one, stands.
    """
    parents, licence = list(parent.get("parents", [])), parent.get("licence")
    if licence and (name or all(licence != known["licence"] for known in parents)):
        parents.append(Credit(name or UNPUBLISHED, licence, "")._asdict())
    terms = {
        "licence": licence,
        "parents": parents,
        "credits": [source for source in _sources(parent) if source != OWN_RECORDINGS],
        "datasets": parent.get("datasets"),
        "notes": _licence_notes(parent),
    }
    return amended({key: value for key, value in terms.items() if value}, child)


def amended(about: Mapping[str, Any], additions: Mapping[str, Any]) -> dict[str, Any]:
    """Add entries to an `about`. They replace its own, but never drop a credit or a note."""
    merged = {**about, **additions}
    for key in {"parents", "credits", "notes"} & merged.keys():
        items = [*about.get(key, []), *additions.get(key, [])]
        merged[key] = [item for place, item in enumerate(items) if item not in items[:place]]
    if "datasets" in merged:
        merged["datasets"] = about.get("datasets", {}) | additions.get("datasets", {})
    return merged


def was_pretrained_on(about: Mapping[str, Any], dataset: str | None) -> bool:
    """Tell whether the weights that these came from saw a public data set, under any name."""
    return _identity(dataset or "") in map(_identity, about.get("credits", []))


def has_seen(about: Mapping[str, Any], dataset: str | None) -> bool:
    """Tell whether these weights, or those that they came from, saw a public data set."""
    return dataset != OWN_RECORDINGS and was_pretrained_on({"credits": _sources(about)}, dataset)


def licence_warnings(about: Mapping[str, Any]) -> list[str]:
    """Say, in a sentence for each restriction, what the licences of its origins limit."""
    limited: dict[str, list[str]] = {}
    origins = {"was trained on data": trained_on(about), "comes from weights": parents(about)}
    for origin, works in origins.items():
        for work in filter(lambda work: work.restriction, works):
            limit = f"It {origin} whose licence {work.restriction}"
            limited.setdefault(limit, []).append(f"{work.title}, under {work.licence}")
    return [f"{limit} ({'; '.join(works)})." for limit, works in limited.items()]


def terms(about: Mapping[str, Any]) -> list[str]:
    """Give the licence and each credit in a line, for whoever is about to publish."""
    works = [*parents(about), *trained_on(about)]
    return [
        f"Licence: {about.get('licence') or 'not stated'}",
        *(f"Credit: {work.title}, {work.licence}" for work in works),
        *_licence_notes(about),
    ]


def parents(about: Mapping[str, Any]) -> list[Credit]:
    """Credit the weights that these started or learned from."""
    return list(map(_credit, about.get("parents", [])))


def trained_on(about: Mapping[str, Any]) -> list[Credit]:
    """Credit each public data set that the weights have learned from."""
    return _credits(_sources(about), about)


def only_scored_on(about: Mapping[str, Any]) -> list[Credit]:
    scored = _credits((score["data"] for score in about.get("scores", [])), about)
    return [source for source in scored if source not in trained_on(about)]


def _sources(about: Mapping[str, Any]) -> list[str]:
    own = [source for entry in about.get("data", []) for source in entry["sources"]]
    return own + about.get("credits", [])


def _licence_notes(about: Mapping[str, Any]) -> list[str]:
    return list(filter(_ABOUT_A_LICENCE.search, about.get("notes", [])))


def _identity(dataset: str) -> Credit | str:
    return _CREDITS.get(dataset.lower(), dataset.lower())


def _credit(entry: Mapping[str, str]) -> Credit:
    return Credit(*(entry[field] for field in Credit._fields))


def _described(dataset: str) -> Credit:
    from mizoo.io.datasets.by_name import describe

    facts = describe(dataset)
    return Credit(facts.title, facts.licence, facts.link)


def _credits(sources: Iterable[str], about: Mapping[str, Any]) -> list[Credit]:
    stored = about.get("datasets", {})
    known = _CREDITS | {name.lower(): _credit(entry) for name, entry in stored.items()}
    return list(dict.fromkeys(known[name.lower()] for name in sources if name.lower() in known))
