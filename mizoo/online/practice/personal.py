"""What is made from all of a person's sessions: their best Decoder, and a detector for control."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.decoder.decoder import Decoder
from mizoo.io.reading import read
from mizoo.io.recording import Recording
from mizoo.online.practice.trials import OUTCOME_SECONDS, REST_SECONDS


def best_decoder(
    origin: Decoder, sessions: Iterable[Recording], out: Path, progress: Callable[[int, int], None]
) -> dict[str, Any]:
    """Run `mizoo.personalize` from the Decoder that had met none of the sessions."""
    from mizoo.evaluation.personal.personalizing import personalize

    result = personalize(origin, list(sessions), out=out, progress=progress)
    return {"summary": result.summary(), "folder": str(out)}


def fit_detector(
    origin: Decoder, sessions: Iterable[Recording], out: Path
) -> tuple[Decoder | None, list[str]]:
    """Give a detector, saved in `out`, and its scores; or None, and why there is none yet."""
    from mizoo.evaluation.control import train_control

    try:
        seen: set[int] = set()
        runs = [run for session in sessions if (run := _cued_part(origin, session, seen))]
        if not runs:
            return None, ["Do some trials first, and you get a detector of your own."]
        result = train_control(origin, runs)
        scores = str(result.scores).splitlines()
        if not result.possible:
            return None, ["A detector does no better than luck on your trials so far.", *scores]
        result.decoder.save(out)
    except (MizooError, OSError) as error:
        return None, [f"There is no detector yet. {error}"]
    return result.decoder, ["On trials that did not fit it, your detector scored:", *scores]


def _cued_part(decoder: Decoder, session: Recording, seen: set[int]) -> Recording | None:
    """Join the new trials, each with the rest around it.

    A detector takes all but the trials for rest, which pauses and free control are not.
    """
    import mne

    trials, sfreq = decoder.trials(session), session.sfreq
    before = round(REST_SECONDS[0] * sfreq)
    after = round((decoder.recipe.window[1] + OUTCOME_SECONDS) * sfreq) + before
    kept, cues = np.zeros(session.n_samples, dtype=bool), {}
    prints = np.zeros(len(trials)) if trials.fingerprints is None else trials.fingerprints
    for onset, label, fingerprint in zip(trials.onsets, trials.labels, prints, strict=True):
        if not fingerprint or fingerprint not in seen:
            seen.add(int(fingerprint))
            cues[cue := round(onset * sfreq)] = decoder.recipe.classes[label]
            kept[max(0, cue - before) : cue + after] = True
    if not cues:
        return None
    places = np.flatnonzero(kept)
    breaks = {*places[1:][np.diff(places) > 1], *(int(gap * sfreq) for gap in session.gaps)}
    marks = dict.fromkeys(filter(kept.__getitem__, breaks), "EDGE boundary") | cues
    info = mne.create_info(list(session.channels), sfreq, "eeg")
    raw = mne.io.RawArray(session.samples()[0][:, kept] * 1e-6, info, verbose="error")
    onsets = np.searchsorted(places, list(marks)) / sfreq
    raw.set_annotations(mne.Annotations(onsets, 0.0, list(marks.values())))
    return replace(read(raw), name=session.name)
