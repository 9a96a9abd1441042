"""A simulated person doing left and right hand imagery, from dipoles in a spherical head."""

from typing import Any

import numpy as np

from mizoo.io.channels.names import montage_name

CHANNELS = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "FC5", "FC3", "FC1", "FC2", "FC4", "FC6"),
    *("T7", "C5", "C3", "C1", "Cz", "C2", "C4", "C6", "T8", "CP5", "CP3", "CP1", "CP2", "CP4"),
    *("CP6", "P3", "Pz", "P4", "Oz"),
)
MARKERS = ("T1", "T2")
"""The cues for the left and the right hand, named as in EEGMMIDB."""

SFREQ = 250.0
TRIAL_SECONDS, CUE_SECONDS, IMAGERY_SECONDS = 7.0, 2.0, 4.0
N_BACKGROUND = 150
MU_HZ = 11.0


def simulate_person(
    n_runs: int = 3, n_trials: int = 40, erd: float = 0.3, seed: int = 0
) -> list[Any]:
    """Return an MNE Raw per run.

    A dipole in each hand area carries mu and beta rhythms, over occipital alpha, pink noise from
    the whole brain and sensor noise. Imagery damps the rhythms of the opposite hemisphere.

    Args:
        n_runs: Number of recordings.
        n_trials: Trials in each, half of either hand.
        erd: The share of amplitude lost during imagery.
        seed: Decides the person's anatomy and everything recorded.
    """
    import mne

    rng = np.random.default_rng(seed)
    with mne.use_log_level("error"):
        info = mne.create_info(list(CHANNELS), SFREQ, "eeg")
        info.set_montage(montage_name("spherical_1005"))
        gain = _lead_field(info, rng)
        runs = []
        for _ in range(n_runs):
            hands = rng.permutation(np.arange(n_trials) % 2)
            volts = gain @ _sources(hands, erd, rng)
            volts += 1e-6 * rng.standard_normal(volts.shape)
            onsets = CUE_SECONDS + TRIAL_SECONDS * np.arange(n_trials)
            cues = mne.Annotations(onsets, IMAGERY_SECONDS, [MARKERS[hand] for hand in hands])
            runs.append(mne.io.RawArray(volts, info).set_annotations(cues))
    return runs


def simulate_rest(
    seconds: float, channels: tuple[str, ...] = CHANNELS, seed: int = 0
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return a resting person in parts that add up, each `(len(channels), n)` in microvolts.

    Every part can be looped without a seam.

    Returns:
        All but the motor rhythms, and the rhythm of the area under each of C3, Cz and C4.
    """
    import mne

    rng, areas = np.random.default_rng(seed), ("C3", "Cz", "C4")
    with mne.use_log_level("error"):
        info = mne.create_info(list(channels), SFREQ, "eeg").set_montage(
            montage_name("spherical_1005")
        )
        gain = 1e6 * _lead_field(info, rng, areas)
    moments = _resting_sources(len(areas), round(seconds * SFREQ), rng)
    background = gain[:, len(areas) :] @ moments[len(areas) :]
    background += rng.standard_normal(background.shape)
    return background, {name: np.outer(gain[:, i], moments[i]) for i, name in enumerate(areas)}


def _lead_field(
    info: Any, rng: np.random.Generator, areas: tuple[str, ...] = ("C4", "C3")
) -> np.ndarray:
    """Columns: the motor area under each of these electrodes, visual cortex, the background."""
    import mne

    sphere = mne.make_sphere_model("auto", "auto", info)
    scalp = {channel["ch_name"]: channel["loc"][:3] - sphere["r0"] for channel in info["chs"]}
    rhythmic = _unit(np.array([scalp[name] for name in (*areas, "Oz")]))
    background = _unit(rng.standard_normal((N_BACKGROUND, 3)))
    places = np.vstack([_unit(rhythmic + 0.08 * rng.standard_normal(rhythmic.shape)), background])
    # Nobody's hand area points straight at its electrode; that is what calibration can learn.
    directions = _unit(places + 0.4 * rng.standard_normal(places.shape))
    positions = {"rr": sphere["r0"] + 0.72 * sphere.radius * places, "nn": directions}
    space = mne.setup_volume_source_space(pos=positions)
    forward = mne.make_forward_solution(info, None, space, sphere, meg=False)
    free = forward["sol"]["data"].reshape(len(scalp), -1, 3)
    return np.einsum("csd,sd->cs", free, directions)


def _sources(hands: np.ndarray, erd: float, rng: np.random.Generator) -> np.ndarray:
    """Dipole moments in ampere-metres."""
    times = np.arange(round(len(hands) * TRIAL_SECONDS * SFREQ)) / SFREQ
    moments = _resting_sources(2, len(times), rng)
    since_cue = times % TRIAL_SECONDS - CUE_SECONDS
    imagining = np.clip(np.minimum(since_cue, IMAGERY_SECONDS + 0.5 - since_cue) / 0.5, 0, 1)
    hand = hands[(times // TRIAL_SECONDS).astype(int)]
    moments[:2] *= 1 - erd * imagining * (hand == np.arange(2)[:, None])
    return moments


def _resting_sources(n_motor: int, n_times: int, rng: np.random.Generator) -> np.ndarray:
    hz = np.fft.rfftfreq(n_times, 1 / SFREQ)

    def noise(count: int, spectrum: np.ndarray) -> np.ndarray:
        white = np.fft.rfft(rng.standard_normal((count, n_times)))
        coloured = np.fft.irfft(white * spectrum, n_times)
        return coloured / coloured.std()

    def peak(centre: float, width: float) -> np.ndarray:
        return np.exp(-0.5 * ((hz - centre) / width) ** 2)

    motor = noise(n_motor, peak(MU_HZ, 1.2) + 0.35 * peak(2 * MU_HZ, 2.5))
    pink = noise(N_BACKGROUND, np.maximum(hz, 1) ** -0.75)
    return 1e-9 * np.vstack([45 * motor, 80 * noise(1, peak(10, 1)), 25 * pink])


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
