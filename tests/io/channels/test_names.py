import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mizoo.common.errors import MizooError
from mizoo.io import SENSORIMOTOR, canonical, mirrored, pick, positions
from mizoo.io.channels.names import _template, is_auxiliary, is_standard, is_trigger


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ("FP2", "Fp2"),
        ("FPz", "Fpz"),
        ("C3..", "C3"),
        ("Fcz.", "FCz"),
        (" c4 ", "C4"),
        ("EEG C3-REF", "C3"),
        ("EEG:Cz", "Cz"),
        ("EEG.AF3", "AF3"),
        ("C3-A2", "C3"),
        ("C3 (µV)", "C3"),
        ("C3_uV", "C3"),
        ("T3", "T7"),
        ("EEG T6-LE", "P8"),
        ("fcc3H", "FCC3h"),
        ("C3-P3", "C3-P3"),
        ("EEG1", "EEG1"),
    ],
)
def test_spellings(spelling, name):
    assert canonical(spelling) == name


@given(st.text(max_size=12) | st.from_regex(r"(EEG )?[CFPTcz1-6. -]{1,6}(REF)?", fullmatch=True))
def test_a_canonical_name_stays_as_it_is(name):
    assert canonical(canonical(name)) == canonical(name)


def test_every_electrode_of_mne_is_known_in_any_case():
    for name in set(_template()) - {"T3", "T4", "T5", "T6"}:
        assert canonical(name.upper()) == canonical(name.lower()) == name
        assert is_standard(name) and not is_auxiliary(name) and not is_trigger(name)


def test_mirror_images_lie_opposite():
    left = positions(SENSORIMOTOR)
    right = positions([mirrored(name) for name in SENSORIMOTOR])
    np.testing.assert_allclose(left * [-1, 1, 1], right, atol=0.005)
    assert positions(["c3.."])[0, 0] < -0.05
    assert [mirrored(name) for name in ("T9", "T10", "Cz")] == ["T10", "T9", "Cz"]


def test_unknown_names_have_no_position_or_mirror():
    with pytest.raises(MizooError, match="EEG1"):
        positions(["C3", "EEG1"])
    with pytest.raises(MizooError, match="EEG1"):
        mirrored("EEG1")


def test_pick_goes_by_name_in_the_wanted_order():
    assert pick(["C4.", "t3", "C3"], ["C3", "T7", "C4"], "f") == [2, 1, 0]


def test_pick_lists_what_is_missing_and_asks_for_a_mapping():
    with pytest.raises(MizooError, match=r"f\.edf: missing channels C3, C4.*--rename EEG1=C3"):
        pick(["EEG1", "EEG2"], ["C3", "C4"], "f.edf")
