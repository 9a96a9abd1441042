import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mizoo import MizooError
from mizoo.common.configs import config_names, config_purpose, load_config

TEXT = "# Größe\nextends: eegnet\nmodel:\n  init_args:\n    lr: 1e-4\ndata:\n  init_args:\n    recordings: C:\\Données\\me\\*.edf\n"  # noqa: E501


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows(tmp_path, encoding):
    (tmp_path / "c.yaml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    config = load_config(tmp_path / "c.yaml")
    assert config["data"]["init_args"]["recordings"] == "C:\\Données\\me\\*.edf"
    assert config["model"]["init_args"]["lr"] == 1e-4
    assert config["model"]["init_args"]["net"] == "eegnet"


ALIASES_OF_ALIASES = "a0: &a0 1\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(30)
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a:\n\tb: 1", "line 2.*spaces"),
        ('a: "C:\\Users\\me"', "single quotes"),
        ("a: 1\na: 2", "'a' is given twice"),
        ("- a", "is a mapping"),
        ("extends: c.yaml", "loops"),
        ("a: !!python/name:os.getcwd", "not valid YAML"),
        ("a: " + "[" * 50 + "]" * 50, "nest 32 deep"),
        ("a: &a [*a]", "nest 32 deep"),
        (ALIASES_OF_ALIASES, "values at most"),
        ("#" * 2_000_000, "at most 1 MB"),
    ],
    ids=range(10),
)
def test_a_bad_config_is_explained(tmp_path, text, cause):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(MizooError, match=cause):
        load_config(tmp_path / "c.yaml")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300)
@given(
    st.lists(
        st.sampled_from([*"a1:-[]{},&*?!|'\"\n \t\0", ": ", "<<", "!!int ", "!!bool ", "extends"])
    )
)
def test_any_text_is_a_mapping_or_a_clear_error(tmp_path, pieces):
    (tmp_path / "c.yaml").write_text("".join(pieces))
    try:
        config = load_config(tmp_path / "c.yaml")
    except MizooError:
        return
    assert isinstance(config, dict)


def test_a_short_section_overlays_its_own_file_and_no_other(tmp_path):
    (tmp_path / "a.yaml").write_text("repeats: 5\ntitle: A\nshort: {repeats: 1}")
    (tmp_path / "b.yaml").write_text("extends: a.yaml\nshort: {title: B}")
    (tmp_path / "c.yaml").write_text("extends: a.yaml\nshort: {extends: null, title: C}")
    (tmp_path / "d.yaml").write_text("extends: a.yaml")
    assert load_config(tmp_path / "a.yaml") == {"repeats": 5, "title": "A"}
    assert load_config(tmp_path / "a.yaml", short=True) == {"repeats": 1, "title": "A"}
    assert load_config(tmp_path / "b.yaml", short=True) == {"repeats": 5, "title": "B"}
    assert load_config(tmp_path / "c.yaml", short=True) == {"title": "C"}
    with pytest.raises(MizooError, match="no `short` section"):
        load_config(tmp_path / "d.yaml", short=True)


def test_a_released_short_name_can_be_loaded_and_extended(tmp_path):
    (tmp_path / "mine.yaml").write_text("extends: benchmarks/elm-short")
    short = load_config("benchmarks/elm", short=True)
    assert load_config("benchmarks/elm-short") == load_config(tmp_path / "mine.yaml") == short
    assert short["repeats"] < load_config("benchmarks/elm")["repeats"]


def test_every_shipped_config_says_what_it_is_for():
    assert not [name for name in config_names() if not 10 < len(config_purpose(name)) < 160]
