"""What MOABB's metadata does not say of its data sets, from their loaders' source (MOABB 1.7).

A data set that is named nowhere here is taken as its metadata describes it.
"""

REFUSED = {"BNCI2022_001": "its only marker starts a drone flight, so it has no classes to learn"}

_UNNAMED = "its channels have no 10-05 names"
_PART = "Dreyer2023 holds the same recordings"
NOT_BY_DEFAULT = {
    "Dreyer2023A": _PART,
    "Dreyer2023B": _PART,
    "Dreyer2023C": _PART,
    "Forenzo2023": "its trials are a minute of pursuing a moving target",
    "GrosseWentrup2009": _UNNAMED,
    "Shin2017A": "its licence must be accepted first, and it has no C3 or C4",
    "Tavakolan2017": _UNNAMED,
}
"""Sets with two of the usual classes that pretraining takes only if they are named."""

NAMED_CHANNELS_ONLY = {"Zhou2020": "13-20"}
"""The subjects to pretrain on, where the others' channels are only numbered."""

SAME_PEOPLE = {
    "PhysionetMI": "eegmmidb",
    "Dreyer2023A": "Dreyer2023",
    "Dreyer2023B": "Dreyer2023",
    "Dreyer2023C": "Dreyer2023",
    "GuttmannFlury2025_ME": "GuttmannFlury2025_MI",
    "Shin2017B": "Shin2017A",
}

REST_IS_PAUSE = ("PhysionetMI",)
"""Everywhere else, `rest` is a task with a cue of its own."""

IMAGERY_SECONDS = {"PhysionetMI": 4.1}
"""Where the task outlasts MOABB's `interval`."""

N_TRIALS = {
    "BNCI2014_001": 5184,
    "BNCI2014_002": 2240,
    "BNCI2014_004": 6520,
    "Ofner2017": 12600,
    "PhysionetMI": 9810,
    "Shin2017A": 1740,
    "Shin2017B": 1740,
    "Zhou2016": 1920,
}
"""Where MOABB's summary table counts each trial once for every run or session."""

ARCHIVE_GIGABYTES = {"Yang2025": 65.6, "Yi2025": 14.2}
"""Sets that come as one archive of all their subjects."""

LISTED_ONLINE = {"Stieger2021": "S{}_Session_*.mat"}
"""A subject's files, where the loader asks a server for their names before it looks on disk."""
