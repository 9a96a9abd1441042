"""Where public data sets and toolboxes keep each thing in a MATLAB file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mizoo.io.channels.names import COMPETITION_2A


@dataclass(frozen=True)
class Layout:
    """One way to name a recording's variables, at the top of a file or inside any struct.

    Attributes:
        name: Whose layout it is.
        roles: The variable for each role, with alternatives separated by `|`.
        needs: The roles that tell this layout from others.
        stated: What its description says, and the file does not.
        gain: Microvolts in one step of a signal that is stored as whole numbers.
        axes: The order of its trials' axes, where the counts allow that.
        aside: A pattern for arrays that are no further signal.
        marks_starts: Whether `samples` are the starts of trials, which may be before their cues.
    """

    name: str
    roles: Mapping[str, str]
    needs: Sequence[str]
    stated: Mapping[str, Any] = field(default_factory=dict)
    gain: float = 1.0
    axes: str = ""
    aside: str = "^$"
    marks_starts: bool = False


def _roles(text: str) -> dict[str, str]:
    return dict(pair.split("=") for pair in text.split())


_BNCI, _BIOSIG, _GRAZ = "BNCI Horizon", "BioSig", "BCI Competition II"
_BY_TIME = "samples-channels-trials"
LAYOUTS = (
    Layout(
        _BNCI,
        _roles("signal=X rate=fs samples=trial labels=y classes=classes rejected=artifacts"),
        ("rate", "samples"),
        marks_starts=True,
    ),
    Layout(
        "Berlin BCI",
        _roles(
            "signal=cnt rate=nfo.fs channels=nfo.clab samples=mrk.pos labels=mrk.y "
            "classes=nfo.classes|mrk.className|nfo.className"
        ),
        ("rate",),
        gain=0.1,
    ),
    Layout(
        _BIOSIG,
        _roles(
            "signal=s rate=HDR.SampleRate|h.SampleRate samples=HDR.TRIG|h.TRIG "
            "labels=HDR.Classlabel|h.Classlabel rejected=HDR.ArtifactSelection|h.ArtifactSelection"
        ),
        ("rate", "samples"),
        stated={"classes": ["left_hand", "right_hand", "feet", "tongue"]},
        marks_starts=True,
    ),
    Layout(_GRAZ, _roles("signal=x_train labels=y_train"), ("labels",), axes=_BY_TIME),
    Layout(_GRAZ, _roles("signal=x_test labels=y_test"), (), axes=_BY_TIME),
    Layout("IDIAP", _roles("signal=X labels=Y rate=nfo.fs channels=nfo.clab"), ("rate",)),
    Layout(
        "OpenBMI",
        _roles("signal=x rate=fs samples=t labels=y_dec classes=class|y_class channels=chan"),
        ("rate", "samples", "labels"),
        aside="smt|y_logic",
    ),
    Layout(
        "FieldTrip",
        _roles("signal=trial rate=fsample channels=label tmin=time labels=trialinfo"),
        ("channels", "tmin"),
        aside=r"cfg\.|hdr\.|elec\.|sampleinfo",
    ),
    Layout(
        "EEGLAB",
        _roles(
            "signal=data rate=srate channels=chanlocs.labels "
            "samples=event.latency labels=event.type"
        ),
        ("rate", "channels"),
        aside="ica",
    ),
)


class DataSet(NamedTuple):
    """What a data set's description adds to its files.

    Attributes:
        name: Its name.
        cue: Seconds from the start of a trial, which is what the file marks, to its cue.
        channels: Its electrodes. Any channels after them are EOG.
        rate: Its rate, if the files do not state one.
    """

    name: str
    cue: float
    channels: str = ""
    rate: float = 0.0


# By layout, number of channels, and the rate that the file states.
DATA_SETS = {
    (_BNCI, 25, 250.0): DataSet("BNCI 001-2014 (IV 2a)", 2.0, COMPETITION_2A),
    (_BNCI, 15, 512.0): DataSet("BNCI 002-2014", 3.0),
    (_BNCI, 6, 250.0): DataSet("BNCI 004-2014 (IV 2b)", 3.0, "C3 Cz C4"),
    (_BNCI, 13, 512.0): DataSet(
        "BNCI 001-2015", 0.0, "FC3 FCz FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CPz CP4"
    ),
    (_BIOSIG, 25, 250.0): DataSet("BCI Competition IV 2a", 2.0, COMPETITION_2A),
    (_BIOSIG, 6, 250.0): DataSet("BCI Competition IV 2b", 3.0, "C3 Cz C4"),
    (_BIOSIG, 60, 250.0): DataSet("BCI Competition III 3a", 3.0),
    (_BIOSIG, 2, 125.0): DataSet("BCI Competition III 3b", 3.0, "C3 C4"),
    (_GRAZ, 3, 0.0): DataSet("BCI Competition II 3", 3.0, "C3 Cz C4", rate=128.0),
}
