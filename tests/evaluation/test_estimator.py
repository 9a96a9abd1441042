import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score

from mizoo.common.errors import MizooError
from mizoo.evaluation import DecoderClassifier
from tests.support import CHANNELS, simulate_trials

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
