import pytest

import mizoo
from mizoo.zoo.about import after_change, check_about
from mizoo.zoo.card import render_card
from mizoo.zoo.credits import amended, has_seen, licence_warnings, passed_down, was_pretrained_on
from tests.support import simulate_raw

PARENT = {
    "licence": "cc-by-nc-4.0",
    "data": [{"sources": ["Theirs", "eegmmidb", "own recordings"], "n_subjects": 2, "n_trials": 9}],
    "datasets": {"Theirs": {"title": "Their set", "licence": "CC BY-ND 4.0", "link": ""}},
    "notes": ["Its score is optimistic.", "Its weights come under a responsible-use licence."],
}


def test_terms_reach_a_grandchild_whatever_licence_the_child_chose(decoder):
    child = passed_down(PARENT, "lab/parent", {"licence": "mit", "notes": ["Mind the gel."]})
    decoder.about = check_about(passed_down(child, "me/child", {}))
    data, weights = licence_warnings(decoder.about)
    assert "do not share" in data and "Their set" in data
    assert "commercial use" in weights and "lab/parent, under cc-by-nc-4.0" in weights
    card = render_card(decoder, "grandchild")
    assert "weights of me/child, mit" in card and "Credit: [PhysioNet" in card
    assert "responsible-use" in card and "optimistic" not in card and "gel" not in card


def test_a_users_additions_drop_no_credit():
    child = passed_down(PARENT, None, {})
    changed = amended(child, {"credits": ["ds003810"], "notes": [], "licence": "mit"})
    assert licence_warnings(changed) == licence_warnings(child)
    assert (changed["licence"], changed["notes"]) == ("mit", child["notes"])


def test_a_changed_decoder_keeps_its_history_and_terms_and_no_claim():
    decoder = mizoo.load("band-tangent.left-right-v2")
    claims = ("optimistic", "was scored", "too confident", "Verdict", "To reproduce")
    assert all(claim in render_card(decoder, "x") for claim in claims)
    once = after_change(decoder.about, decoder.public_name, "calibrated")
    decoder.about = after_change(once, None, "calibrated")
    assert decoder.about == once
    card = render_card(decoder, "x")
    assert not any(claim in card for claim in claims)
    assert "weights of band-tangent.left-right-v2, cc-by-4.0" in card and "PhysioNet" in card


@pytest.mark.parametrize(
    ("dataset", "seen"),
    [
        ("PhysionetMI", True),
        ("theirs", True),
        ("2b", False),
        ("own recordings", False),
        (None, False),
    ],
)
def test_a_data_set_is_known_under_any_name(dataset, seen):
    assert has_seen(PARENT, dataset) == seen
    assert was_pretrained_on(passed_down(PARENT, None, {}), dataset) == seen
    assert not was_pretrained_on(PARENT, dataset)


@pytest.mark.parametrize("how", ["calibrated", "adapted", "fine-tuned", "distilled"])
def test_each_kind_of_child_is_published_with_its_parents_terms(how, decoder, run_cli):
    decoder.about = PARENT
    decoder.save("parent")
    simulate_raw(12).save("a_raw.fif", verbose="error")
    data = "--data.recordings a_raw.fif --trainer.max_epochs 1 --out child"
    student = "--model mizoo.methods.Distillation"
    command = {
        "calibrated": "decode parent a_raw.fif --calibrate a_raw.fif --save child",
        "adapted": "stream parent --replay a_raw.fif --save child",
        "fine-tuned": f"fit --config finetune --model.pretrained parent {data}",
        "distilled": f"fit --config eegnet {student} --model.teacher parent {data}",
    }[how]
    code, _, err = run_cli(*command.split())
    assert code == 0, err
    code, out, err = run_cli("publish", "child", "me/child", "--dry-run")
    assert code == 0 and all(warning in err for warning in licence_warnings(PARENT))
    assert "Licence: cc-by-nc-4.0\nCredit: an unpublished decoder, cc-by-nc-4.0\n" in out
    assert "Credit: PhysioNet" in out and "responsible-use" in out and "optimistic" not in out
