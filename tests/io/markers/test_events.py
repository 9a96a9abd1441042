import pytest
from hypothesis import given
from hypothesis import strategies as st

from mizoo.common.errors import MizooError
from mizoo.io import label_markers, parse_events, parse_pairs, read
from mizoo.io.markers.events import marker_class
from tests.io import writers

CLASSES = ("left_hand", "right_hand")


def labels(names, events=None, classes=CLASSES, onsets=None, **arguments):
    markers = list(zip(names, onsets or range(len(names)), strict=True))
    recording = read(writers.raw(writers.noise(markers=markers)))
    return [label for _, label in label_markers(recording, events, classes, **arguments)]


words = st.text("abcT012_ /", min_size=1, max_size=6).map(str.strip).filter(bool)


@given(st.dictionaries(words, words, min_size=1))
def test_pairs_round_trip(pairs):
    assert parse_pairs(", ".join(f"{key} = {value}" for key, value in pairs.items())) == pairs


def test_marker_names_may_hold_the_separators():
    assert parse_pairs("cue,left=a,x=1=b,") == {"cue,left": "a", "x=1": "b"}


@pytest.mark.parametrize("text", ["", "T1", "T1=", "=a", "T1=a,T2", "T1=a,T1=b"])
def test_malformed_pairs(text):
    with pytest.raises(MizooError):
        parse_pairs(text)


def test_yaml_numbers_and_nulls_are_events():
    assert parse_events({769: "a", "T1": None}) == {"769": "a", "T1": "?"}


def test_only_the_named_markers_are_trials():
    found = labels(["start", "T2", "T0", "T1", "T3"], "T1=left_hand,T2=right_hand,T3=?")
    assert found == ["right_hand", "left_hand", None]


@pytest.mark.parametrize(
    "names", [["Left Hand", "RIGHT-HAND"], ["769", "770"], ["cue/left_hand", "cue/right_hand"]]
)
def test_markers_named_after_classes_need_no_mapping(names):
    assert labels(names) == list(CLASSES)
    assert [marker_class(name, None, CLASSES) for name in names] == list(CLASSES)


def test_brainvision_and_numeric_spellings():
    assert labels(["Stimulus/S  1", "2.0"], "S1=left_hand,2=right_hand") == list(CLASSES)


def test_tags_of_two_classes_make_an_unknown_trial():
    assert labels(["left_hand/right_hand", "T1/x"], "T1=left_hand") == [None, "left_hand"]


def test_similar_markers_stay_apart():
    assert labels(["a", "A", "-1", "1"], "a=left_hand,1=right_hand") == list(CLASSES)


def test_a_mapping_overrides_a_markers_own_name():
    assert labels(CLASSES, "left_hand=right_hand,right_hand=left_hand") == list(CLASSES[::-1])


def test_gdf_cues_are_the_classes_when_none_are_given():
    assert labels(["768", "769", "783", "772"], classes=None) == ["left_hand", None, "tongue"]


def test_a_mistyped_class_is_refused_but_a_data_sets_extra_class_is_not():
    with pytest.raises(MizooError, match="Did you mean 'right_hand'"):
        labels(["T1", "T2"], "T1=left_hand,T2=rigth_hand")
    assert labels(["T0", "T1"], "T0=rest,T1=left_hand", strict=False) == ["left_hand"]


def test_markers_that_do_not_fit_are_listed():
    with pytest.raises(MizooError, match=r"T0 \(1\), T1 \(2\).*--events"):
        labels(["T0", "T1", "T1"])
    assert labels([]) == []


def test_a_recording_may_lack_a_class(caplog):
    assert labels(["T2"], "T1=left_hand,T2=right_hand") == ["right_hand"]
    assert "no marker named T1" in caplog.text


def test_markers_with_one_onset_give_one_trial_whatever_their_labels(caplog):
    names = ["left_hand", "left_hand", "left_hand", "right_hand"]
    assert labels(names, onsets=[1, 1, 2, 2]) == ["left_hand", None]
    assert "dropped 2 marker(s)" in caplog.text
