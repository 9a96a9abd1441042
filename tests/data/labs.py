"""Three simulated data sets that differ in montage, rate, reference, length and classes."""

import mne

from tests.support import simulate_raw

CLASSES = {
    "cap": ["left_hand", "right_hand"],
    "strip": ["left_hand", "right_hand", "feet"],
    "epochs": ["right_hand", "rest"],
}


def write_labs(folder):
    """Write their files, and return their entries for `datasets`."""
    for subject, n_trials in enumerate([12, 20, 28, 36], start=1):
        raw = simulate_raw(n_trials, sfreq=80, seed=subject)
        raw.save(folder / f"cap_sub-{subject}_raw.fif", verbose="error")
    for subject in (1, 2):
        raw = simulate_raw(24, ["C3", "Cz", "C4"], 100, 10 + subject, ["T1", "T2", "T3"])
        raw.save(folder / f"strip_sub-{subject}_raw.fif", verbose="error")
    # With these markers, nothing is planted in `rest`, and C3 is damped for the right hand.
    raw = simulate_raw(36, ["C3", "C4", "CP3", "CP4"], 128, 20, ["other", "right_hand", "rest"])
    with mne.use_log_level("error"):
        epochs = mne.Epochs(raw.set_eeg_reference(), tmin=0, tmax=2, baseline=None, preload=True)
        epochs["right_hand", "rest"].save(folder / "short-epo.fif")
    return [
        {"name": "cap", "recordings": f"{folder}/cap_*"},
        {
            "name": "strip",
            "recordings": f"{folder}/strip_*",
            "events": "T1=left_hand,T2=right_hand,T3=feet",
        },
        {"name": "epochs", "recordings": f"{folder}/short-epo.fif"},
    ]
