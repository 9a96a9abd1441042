"""Who made the public data that decoders are trained on, and on what terms."""

from typing import NamedTuple

OWN_RECORDINGS = "own recordings"


class Credit(NamedTuple):
    title: str
    licence: str
    link: str


_EEGMMIDB = Credit(
    "PhysioNet EEG Motor Movement/Imagery (Schalk et al. 2004; Goldberger et al. 2000)",
    "ODC-By 1.0",
    "https://physionet.org/content/eegmmidb/1.0.0/",
)
_CREDITS = {
    "eegmmidb": _EEGMMIDB,
    "physionetmi": _EEGMMIDB,
    "ds003810": Credit(
        "Motor Imagery vs Rest, low-cost EEG system (Peterson et al.), OpenNeuro ds003810",
        "CC0",
        "https://openneuro.org/datasets/ds003810",
    ),
    "bnci2014_004": Credit(
        "BCI Competition IV 2b (Leeb et al., TU Graz)",
        "CC BY-ND 4.0: do not share weights trained on it",
        "https://www.bbci.de/competition/iv/",
    ),
}


def credit(source: str) -> Credit | None:
    return _CREDITS.get(source.lower())
