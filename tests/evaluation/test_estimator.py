import pickle

import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline

import mizoo
from mizoo.common.errors import MizooError
from mizoo.evaluation import DecoderClassifier
from tests.support import CHANNELS, simulate_raw, simulate_trials

X, LABELS = simulate_trials(40)
X, Y = 10 * X, np.array(["right_hand", "left_hand"])[1 - LABELS]
CSP = DecoderClassifier("classical/csp-lda", channels=CHANNELS, sfreq=128)


def test_it_cross_validates_with_any_labels():
    assert cross_val_score(CSP, X, 7 - 4 * LABELS, cv=2, scoring="roc_auc").min() > 0.9


def test_epochs_and_arrays_agree_and_a_prediction_depends_on_its_own_trial_alone():
    early = np.concatenate([X[..., :64], X], axis=-1).astype(float) * 1e-6
    info = mne.create_info(list(CHANNELS), 128, "eeg")
    epochs = mne.EpochsArray(early, info, tmin=-0.5, verbose="error")
    model = clone(CSP).fit(X, Y)
    expected = model.predict_proba(X)
    np.testing.assert_allclose(clone(CSP).fit(epochs, Y).predict_proba(epochs), expected, atol=1e-4)
    np.testing.assert_allclose(model.predict_proba(X[:1]), expected[:1], atol=1e-5)


def test_subjects_are_aligned_apart():
    subjects = np.arange(40) // 20
    louder = X * np.where(subjects, 5, 1)[:, None, None].astype(np.float32)
    model = clone(CSP).set_params(adapt="offline")
    first, second = (clone(model).fit(x, Y, subjects).predict_proba(X) for x in (X, louder))
    np.testing.assert_allclose(first, second, atol=1e-3)


def test_fine_tuning_keeps_the_pretrained_order_of_classes(tmp_path):
    net = {"model.net_args": {"k1": 16, "momentum": 0.5}, "model.lr": 0.02, "data.batch_size": 20}
    base = clone(CSP).set_params(config="eegnet", overrides=net | {"trainer.max_epochs": 15})
    decoder = base.fit(X, Y).decoder_
    decoder.recipe = type(decoder.recipe)(**decoder.recipe.to_dict() | {"classes": ["z", "a"]})
    decoder.save(tmp_path / "base")
    overrides = {"model.pretrained": str(tmp_path / "base"), "trainer.max_epochs": 1}
    renamed = np.array(["z", "a"])[LABELS]
    tuned = clone(CSP).set_params(config="finetune", overrides=overrides).fit(X, renamed)
    assert tuned.score(X, renamed) > 0.9


def test_mistakes():
    with pytest.raises(NotFittedError):
        CSP.predict(X)
    with pytest.raises(MizooError, match="does not state its channels, sfreq"):
        DecoderClassifier().fit(X, Y)
    with pytest.raises(MizooError, match="must be shaped"):
        clone(CSP).fit(X[:, 0], Y)
    with pytest.raises(MizooError, match="each of 40 trials"):
        clone(CSP).fit(X, Y[1:])


def test_in_a_moabb_evaluation_on_physionet(real_data, tmp_path):
    from moabb.datasets import PhysionetMI
    from moabb.evaluations import WithinSessionEvaluation
    from moabb.paradigms import LeftRightImagery
    from pyriemann.estimation import Covariances
    from pyriemann.tangentspace import TangentSpace
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline

    channels = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4"]
    dataset = PhysionetMI()
    dataset.subject_list = [2]
    evaluation = WithinSessionEvaluation(
        LeftRightImagery(channels=channels), [dataset], random_state=0, hdf5_path=str(tmp_path)
    )
    ours = DecoderClassifier("classical/tangent-space", channels=channels, sfreq=160)
    theirs = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
    scores = evaluation.process({"ours": ours, "theirs": theirs}).set_index("pipeline")["score"]
    assert scores["ours"] > 0.7 and scores["ours"] == pytest.approx(scores["theirs"], abs=0.1)


def epochs_of(raw, tmin=0, tmax=4):
    return mne.Epochs(raw, tmin=tmin, tmax=tmax, baseline=None, preload=True, verbose="error")


EPOCHS = epochs_of(simulate_raw(24))
CODES = EPOCHS.events[:, 2]
P = ["p_left_hand", "p_right_hand"]


@pytest.mark.parametrize("adapt", ["none", "offline", "online"])
def test_a_pretrained_decoder_as_it_is_answers_as_decode_does(adapt):
    expected = mizoo.load("left-right").predict(EPOCHS, adapt=adapt.replace("none", "offline"))[P]
    model = DecoderClassifier("left-right", adapt=adapt, channels=CHANNELS, sfreq=128)
    shuffled = np.random.default_rng(0).permutation(CODES)
    for x, y in [(EPOCHS, CODES), (EPOCHS, shuffled), (EPOCHS.get_data() * 1e6, CODES - 1)]:
        np.testing.assert_allclose(model.fit(x, y).predict_proba(x), expected, atol=1e-4)


@pytest.mark.parametrize("learn", ["nothing", "calibrate", "finetune"])
def test_short_epochs_cross_validate_in_a_pipeline_without_a_warning(learn, recwarn):
    overrides = {"trainer.max_epochs": 1} if learn == "finetune" else None
    model = DecoderClassifier(mizoo.load("left-right"), overrides, learn=learn)
    short = EPOCHS.copy().crop(0, 3)
    found = cross_validate(make_pipeline(model), short, CODES, cv=2, return_estimator=True)
    assert found["test_score"].min() > 0.9 and not [w for w in recwarn if "light" in w.filename]
    decoder = pickle.loads(pickle.dumps(found["estimator"][0]))[0].decoder_
    assert decoder.has_learned(decoder.trials(short)).sum() == (0 if learn == "nothing" else 12)


def test_a_config_takes_short_and_late_epochs():
    tuned = DecoderClassifier(
        "finetune", {"model.pretrained": "left-right", "trainer.max_epochs": 1}
    )
    for model, span in [(tuned, (0, 3)), (CSP, (0.5, 2.5))]:
        assert cross_val_score(model, EPOCHS.copy().crop(*span), CODES, cv=2).min() > 0.9


def test_labels_find_their_classes_by_name_and_are_never_guessed_among_several():
    swapped = DecoderClassifier("left-right").fit(EPOCHS, 3 - CODES)
    assert swapped.score(EPOCHS, 3 - CODES) > 0.9
    assert DecoderClassifier("motor").fit(EPOCHS, CODES).predict_proba(EPOCHS).shape == (24, 2)
    x, arrays = EPOCHS.get_data() * 1e6, DecoderClassifier("motor", channels=CHANNELS, sfreq=128)
    with pytest.raises(MizooError, match="Say which class each"):
        arrays.fit(x, CODES)
    assert (
        arrays.set_params(classes={2: "right_hand", 1: "left_hand"}).fit(x, CODES).score(x, CODES)
        > 0.9
    )
    other = epochs_of(simulate_raw(24, markers=["feet", "right_hand"]))
    with pytest.raises(MizooError, match="feet"):
        DecoderClassifier("left-right").fit(other, other.events[:, 2])
    taught = DecoderClassifier("left-right", learn="calibrate").fit(other, other.events[:, 2])
    assert taught.decoder_.recipe.classes == ("feet", "right_hand")


def test_settings_that_would_do_nothing_are_refused():
    for model, message in [
        (DecoderClassifier("left-right", {"model.lr": 1}), 'learn="finetune"'),
        (DecoderClassifier("eegnet", learn="calibrate"), "eegnet is a config"),
        (DecoderClassifier("left-rigth"), "left-right"),
        (DecoderClassifier("left-right", classes=["left_hand"]), "a class for each label"),
    ]:
        with pytest.raises(MizooError, match=message):
            model.fit(EPOCHS, CODES)


@pytest.mark.parametrize(
    ("kind", "learn", "epochs"),
    [
        ("WithinSession", "calibrate", True),
        ("CrossSession", "finetune", False),
        ("CrossSubject", "nothing", True),
    ],
)
def test_in_each_of_moabbs_evaluations(kind, learn, epochs, tmp_path):
    from moabb import evaluations
    from moabb.datasets.base import BaseDataset
    from moabb.paradigms import LeftRightImagery

    class Simulated(BaseDataset):
        """Its events come 2 s before the cue, as in BCI Competition IV 2a."""

        def _get_single_subject_data(self, subject):
            days = {day: simulate_raw(11, seed=10 * subject + int(day)) for day in "01"}
            for raw in days.values():
                raw.annotations.delete(0)
                raw.annotations.onset -= 2
            return {day: {"0": raw} for day, raw in days.items()}

        def data_path(self, *_, **__):
            return []

    dataset = Simulated(
        [1, 2], 2, {"left_hand": 1, "right_hand": 2}, "Simulated", [2, 6], "imagery"
    )
    evaluation = getattr(evaluations, f"{kind}Evaluation")(
        LeftRightImagery(), [dataset], return_epochs=epochs, hdf5_path=str(tmp_path)
    )
    overrides = {"trainer.max_epochs": 1} if learn == "finetune" else None
    model = DecoderClassifier("left-right", overrides, learn=learn, channels=CHANNELS, sfreq=128)
    scores = evaluation.process({"mizoo": model})["score"]
    assert len(scores) == 4 and scores.min() > 0.9
