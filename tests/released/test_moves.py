import importlib
import pickle
import subprocess
import sys

import pytest

import mizoo
from mizoo.common.moved import MOVES


def test_an_old_path_gives_the_same_objects_as_the_new_one():
    for old, new in MOVES.items():
        before, now = (importlib.import_module(f"mizoo.{path}") for path in (old, new))
        assert now.__name__ == now.__spec__.name == f"mizoo.{new}"
        for name, value in vars(now).items():
            if getattr(value, "__module__", None) == now.__name__:
                assert getattr(before, name) is value


def test_a_pickle_that_names_an_old_path_opens():
    assert pickle.loads(b"cmizoo.signal.augment\nMirror\n.") is mizoo.signal.Mirror
    assert pickle.loads(b"cmizoo.zoo.decoder\nDecoder\n.") is mizoo.Decoder


def test_an_old_path_works_as_the_first_import():
    code = "import mizoo.signal.copies, mizoo.zoo; mizoo.signal.copies, mizoo.zoo.session.Session"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ImportError):
        from mizoo.signal.augment import Mirrors  # noqa: F401
    with pytest.raises(ImportError):
        importlib.import_module("mizoo.zoo.decoders")
