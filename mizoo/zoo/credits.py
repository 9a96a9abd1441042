"""Who made the public data that decoders are trained on, and on what terms."""

import re
from collections.abc import Iterable
from typing import NamedTuple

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


def credits_of(sources: Iterable[str]) -> list[Credit]:
    """Credit each public data set among the sources, once."""
    return list(dict.fromkeys(filter(None, (_CREDITS.get(name.lower()) for name in sources))))
