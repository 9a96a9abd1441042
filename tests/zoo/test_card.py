import re
import shlex
from types import SimpleNamespace

import pytest
from huggingface_hub import ModelCard
from markdown_it import MarkdownIt

import mizoo
from mizoo.data import TrialDataModule
from mizoo.evaluation.cards import measurements
from mizoo.io.datasets.by_name import describe
from mizoo.methods.parts.provenance import describe_training
from mizoo.zoo.card import render_card
from tests.support import csp_decoder, simulate_raw


def test_a_users_card_has_scores_and_an_audit_and_no_private_name(run_cli, tmp_path):
    for seed, person in enumerate(["alice", "bob", "carol"]):
        (tmp_path / "clinic" / person).mkdir(parents=True)
        raw = simulate_raw(30, seed=seed, markers=["T1", "T2"])
        raw.save(tmp_path / "clinic" / person / "monday_raw.fif", verbose="error")
    csp_decoder().save(tmp_path / "secret-base")
    code, _, err = run_cli(
        *("fit", "--config", "finetune", "--model.pretrained", tmp_path / "secret-base"),
        *("--data.recordings", tmp_path / "clinic/*/*.fif", "--data.test", "[carol]"),
        *("--data.events", "T1=left_hand,T2=right_hand", "--trainer.max_epochs", "1"),
        *("--out", "mine", "--audit", "true", "--card.licence", "cc-by-4.0"),
        *("--card.summary", "Note: for one cap", "--card.notes", '["Mind: the gel"]'),
    )
    assert code == 0, err
    for name in ("README.md", "config.json"):
        text = (tmp_path / "mine" / name).read_text()
        assert not re.search(f"alice|bob|carol|clinic|monday|secret|{tmp_path.name}", text)
    card = ModelCard.load(tmp_path / "mine" / "README.md")
    table = mizoo.load("mine").predict("clinic/carol/monday_raw.fif", "T1=left_hand,T2=right_hand")
    assert "Note: for one cap" in card.text and "Mind: the gel" in card.text
    assert card.data.license == "cc-by-4.0"
    assert card.data.eval_results[0].metric_value == pytest.approx(
        (table.label == table.prediction).mean(), abs=1e-4
    )
    assert "Verdict: flag" in card.text  # in this simulation the class shows before the cue
    assert "held-out evidence" not in card.text and "order-balanced" in card.text
    assert "not a medical device" in card.text


def test_cross_validated_scores_are_marked_as_refitted(run_cli, recordings, tmp_path):
    (tmp_path / "cv.yaml").write_text(
        f"data: {{sim: {{recordings: '{recordings}/*.fif'}}}}\n"
        "protocols: {loso: {split: leave-one-subject-out, data: sim}}\n"
        "methods: {CSP: {config: classical/csp-lda}}\n"
    )
    code, _, err = run_cli(
        *("fit", "--config", "classical/csp-lda", "--data.recordings", f"{recordings}/*.fif"),
        *("--scores_from", "{config: cv.yaml, method: CSP, evaluation: offline}", "--out", "m"),
    )
    assert code == 0, err
    (scores,) = mizoo.load("m").about["scores"]
    assert (list(scores["subjects"]), scores["n_trials"]) == (["1", "2", "3", "4"], 192)
    assert "refitted on everyone" in (tmp_path / "m" / "README.md").read_text()


@pytest.mark.parametrize(
    ("licence", "warning"),
    [
        ("CC-BY-NC-ND-4.0", "do not share"),
        ("CC BY-NC 4.0", "commercial use"),
        ("GPL-3.0", "same terms"),
        ("licence unknown", "check before"),
        ("CC0-1.0", None),
        ("ODC-By-1.0", None),
    ],
)
def test_a_licence_that_limits_the_weights_is_warned_of(licence, warning):
    decoder = csp_decoder()
    decoder.about = {
        "data": [{"sources": ["Theirs", "eegmmidb"], "n_subjects": 2, "n_trials": 9}],
        "datasets": {"Theirs": {"title": "Their set", "licence": licence, "link": "data:x"}},
        "scores": [
            {
                "data": "2b",
                "protocol": "",
                "uses": "",
                "accuracy": 0.5,
                "n_trials": 1,
                "subjects": {},
            }
        ],
    }
    text = render_card(decoder, "mine")
    assert f"Credit: Their set, {licence}." in text and "Credit: [PhysioNet" in text
    assert "Credit, for scores only: [BCI Competition IV 2b" in text
    warnings = re.findall("Licence warning.*", text)
    assert [warning in line for line in warnings] == [True] * bool(warning)


def test_training_records_a_public_sets_terms_and_no_private_teacher():
    decoder, used = csp_decoder(), {"sources": ["BNCI2014_002"], "n_subjects": 1, "n_trials": 9}
    data = SimpleNamespace(trained_on=lambda: [used], batch_size=8, augment=[])
    decoder.about = describe_training({}, {"teacher": "alice"}, data)
    text = render_card(decoder, "mine")
    assert "alice" not in text
    assert decoder.about["datasets"]["BNCI2014_002"]["licence"] == describe("BNCI2014_002").licence
    assert "Credit: [BNCI2014_002" in text


def test_an_audit_on_training_recordings_is_marked_as_no_evidence():
    decoder, data = csp_decoder(), TrialDataModule(simulate_raw())
    data.setup("fit")
    decoder.about = measurements(decoder, data, None, True, "unused")
    assert "not held-out evidence" in render_card(decoder, "mine")


def test_odd_names_stay_text_and_the_examples_run(run_cli, tmp_path):
    classes = ("<script>alert(1)</script>", "```\n[x](y) | $(id) 'a'")
    decoder = csp_decoder(classes=classes)
    decoder.about["summary"] = "---\n# <img src=x> ![a](b)"
    decoder.save(tmp_path / "a b; c")
    simulate_raw(4, markers=["T1", "T2"]).save(tmp_path / "run2_raw.fif", verbose="error")
    text = ModelCard(render_card(decoder, "a b; c")).text.replace("run2.edf", "run2_raw.fif")
    markdown = MarkdownIt()
    assert not re.search("<script|<img|<a ", markdown.render(text))
    shell, python = (token.content for token in markdown.parse(text) if token.type == "fence")
    assert run_cli(*shlex.split(shell)[1:])[0] == 0
    exec(python, scope := {})
    assert set(scope["table"].label) == set(classes)
