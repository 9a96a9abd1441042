import shlex
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mizoo.common.text import shell_line


@given(st.lists(st.text("ab \"'\\$&|;*%=,é", max_size=6), min_size=1, max_size=4))
def test_a_posix_shell_reads_the_same_words(words):
    assert shlex.split(shell_line(words)) == words


def test_sh_runs_the_line_and_nothing_in_it():
    words = ["it's", "$(echo no)", "a b; c", "*", ""]
    line = shell_line(["printf", "[%s]", *words])
    assert subprocess.check_output(["sh", "-c", line], text=True) == "[" + "][".join(words) + "]"


def test_the_line_is_one_line_that_drives_no_terminal():
    assert shell_line(["a\nb", "\x1b[2J", 3]) == r"'a\nb' '\x1b[2J' 3"


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\eeg\run2.edf", r"C:\eeg\run2.edf"),
        (r"C:\my eeg\run2.edf", r'"C:\my eeg\run2.edf"'),
        ("C:\\my eeg\\", r'"C:\my eeg\\"'),
        ("T1=left_hand,T2=right_hand", '"T1=left_hand,T2=right_hand"'),  # a list, to PowerShell
        ("a&calc", '"a&calc"'),
        ('say "a"&b', '"say ""a""&b"'),
        ("%PATH%.edf", '^%"PATH"^%".edf"'),
        ("", '""'),
    ],
)
def test_windows_gets_the_quotes_of_cmd(word, quoted, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        line = shell_line(["mizoo", word])
    assert line == f"mizoo {quoted}"
