import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mizoo.common.errors import MizooError
from mizoo.io import ReadOptions, read
from mizoo.io.formats.tables.delimited import parse_number
from tests.io.writers import assert_reads_as, noise, table_text

SIGNAL = noise(seconds=3, markers=[("Hände", 0), ("right hand", 1), ("T1", 2.5)])
TEXT = table_text(SIGNAL)
LINES = TEXT.splitlines()


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "a.csv"

    def write(text, encoding="utf-8"):
        path.write_bytes((text if isinstance(text, str) else "\n".join(text)).encode(encoding))
        return path

    return write


@given(
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "My run, 2 May\n\n", "# a; b; c\n", "Subject,3\nTime,10:30\n"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    unit=st.sampled_from(["V", "mV", "uV"]),
    quoted=st.booleans(),
    trailing=st.booleans(),
)
def test_any_usual_layout(save, marks, encoding, newline, title, case, unit, quoted, trailing):
    header, *lines = table_text(SIGNAL, *marks, unit=unit).splitlines()
    lines = [case(header), *lines]
    if quoted:
        lines = [marks[0].join(f'"{cell}"' for cell in line.split(marks[0])) for line in lines]
    lines.insert(100, marks[0] * 4)
    text = title + "".join(line + marks[0] * trailing + "\n" for line in lines)
    assert_reads_as(save(text.replace("\n", newline), encoding), SIGNAL)


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        ("1,234", ",", 1.234),
        ("1,234", ".", 1234),
        ("1.234", ",", 1234),
        ("0.234", ",", 0.234),
        ("1.234,5", ".", 1234.5),
        ("-1 234,5", ",", -1234.5),
        ("−1,5E-3", ",", -0.0015),
    ],
)
def test_numbers(cell, decimal, value):
    assert parse_number(cell, decimal) == value


def test_numpy_savetxt(save):
    np.savetxt(path := save(""), SIGNAL.microvolts.T, header="C3 Cz C4")
    assert_reads_as(path, SIGNAL.but(markers=[]), sfreq=128)


def test_units_in_or_under_the_header(save):
    for header in (["time,C3 (µV),Cz (µV),C4 (µV),marker"], [LINES[0], "s,uV,uV,uV,"]):
        assert "header says so" in assert_reads_as(save(header + LINES[1:]), SIGNAL).unit_reason


def test_a_ruled_line_under_the_header(save):
    assert_reads_as(save([LINES[0], "-,-,-,-,", *LINES[1:]]), SIGNAL)


def test_rows_may_leave_out_an_empty_marker(save):
    assert_reads_as(save([line.rstrip(",") for line in LINES]), SIGNAL)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: f"{t:.3f}",
        lambda t: f"{1000 * t:.2f}",
        lambda t: f"{1.7e9 + t:.6f}",
        lambda t: f"{1.7e15 + 1e6 * t:.0f}",
        lambda t: f"2024-05-02T10:00:{t:09.6f}",
    ],
)
def test_the_rate_comes_from_any_clock(save, stamp):
    rows = [f"{stamp(i / 128)},{line.partition(',')[2]}" for i, line in enumerate(LINES[1:])]
    assert not assert_reads_as(save([LINES[0], *rows]), SIGNAL).gaps


def test_without_a_clock_the_rate_must_be_stated(save):
    text = table_text(SIGNAL, time=False)
    counted = [f"{i - 1 if i else 'time'},{line}" for i, line in enumerate(text.splitlines())]
    for table in (text, counted):
        with pytest.raises(MizooError, match="--sfreq"):
            read(save(table))
        assert_reads_as(save(table), SIGNAL, sfreq=128)
    assert_reads_as(save("Sampling rate (Hz),128\n" + text), SIGNAL)


def test_a_rate_that_contradicts_the_clock_is_refused(save):
    with pytest.raises(MizooError, match="runs at 128 Hz"):
        read(save(TEXT), ReadOptions(sfreq=250))
    assert read(save(TEXT), ReadOptions(sfreq=250, rename="time=other")).sfreq == 250


def test_one_missing_row_is_a_gap(save):
    recording = read(save(LINES[:129] + LINES[130:]))
    assert (recording.sfreq, recording.gaps) == (128, (1.0,))


def test_a_label_held_over_rows_is_one_marker_a_trial(save):
    rows = [f"{i % 7},{i // 100},{['0', 'a', 'a', '2.0'][i // 100]}" for i in range(400)]
    markers = read(save(["C3,trial,Label", *rows]), ReadOptions(sfreq=100)).markers
    assert [(m.name, m.onset, m.duration) for m in markers] == [
        ("a", 1, 1),
        ("a", 2, 1),
        ("2", 3, 1),
    ]


def test_a_marker_column_of_another_name(save):
    path = save(TEXT.replace("marker", "what"))
    assert "column what is read as markers" in assert_reads_as(path, SIGNAL).guesses[-1].taken
    assert_reads_as(path, SIGNAL.but(markers=[]), rename="what=other")
    assert_reads_as(path, SIGNAL, rename="what=marker")


def test_without_a_header_the_columns_must_be_named(save):
    with pytest.raises(MizooError, match="no header row.*--channels"):
        read(save(LINES[1:]))
    assert_reads_as(save(LINES[1:]), SIGNAL, channels="time,C3,Cz,C4,marker")
    assert_reads_as(save(["0,1,2,3,4", *LINES[1:]]), SIGNAL, channels="time,C3,Cz,C4,marker")


@pytest.mark.parametrize("cell", ["", "NaN", "#DIV/0!", "about 1"])
def test_a_spoilt_time_costs_no_row(save, cell):
    for at in (1, 250):
        spoilt = f"{cell},{LINES[at].partition(',')[2]}"
        assert not assert_reads_as(save([*LINES[:at], spoilt, *LINES[at + 1 :]]), SIGNAL).gaps


def test_a_quoted_cell_may_span_lines(save):
    assert_reads_as(save(TEXT.replace("right hand", '"right\nhand"')), SIGNAL)
    with pytest.raises(MizooError, match="line 130 opens a quote"):
        read(save(TEXT.replace("right hand", '"right')))


def test_an_empty_cell_is_nan_and_not_zero(save):
    samples = read(save([*LINES[:5], "0.03125,1,,3,", *LINES[6:]])).samples()
    assert np.argwhere(np.isnan(samples)).tolist() == [[0, 1, 4]]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([*LINES[:300], "2.3,1,oops,3,", *LINES[301:]], "line 301 has 'oops' in column Cz"),
        ([*LINES[:300], *["2.3,1"] * 40, *LINES[340:]], "line 301 has 2 value"),
        ([LINES[0], *(line.replace(".", ",") for line in LINES[1:])], "line 2 has 8 value"),
        (LINES + LINES[1:], "jumps back at row 385"),
        (["C3,C4", *['"1,234","2,345"'] * 9], "decimals or thousands"),
        (["onset,label", "1,a"], "--events-file"),
        (LINES[:1], "no samples"),
    ],
)
def test_faults_name_their_line(save, lines, message):
    with pytest.raises(MizooError, match=message):
        read(save(lines))


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(
    "damage", ["2.3,1", "2,3,1,5,2,5,3,5,", "2.3,1.5,1700000000.5,1.5,2.5,3.5,"]
)
def test_a_damaged_row_is_a_lost_sample(save, caplog, damage, timed):
    lines = table_text(SIGNAL, time=timed).splitlines()
    recording = read(save([*lines[:300], damage, *lines[301:]]), ReadOptions(sfreq=128))
    assert "skipped line 301" in caplog.text and recording.markers[-1].offset == 2.5
    np.testing.assert_allclose(
        recording.samples()[0, :, 300:], SIGNAL.microvolts[:, 300:], atol=0.01
    )


@pytest.mark.parametrize(
    "lines",
    [
        [f"{line},0.1,0.2,0.3" if i % 10 == 1 else line for i, line in enumerate(LINES)],
        [LINES[0], *(f"{line},0.5" for line in LINES[1:])],
        [LINES[0], *(f"{i},{line}" for i, line in enumerate(LINES[1:]))],
        [*LINES[:250], LINES[0], *LINES[250:]],
        [*LINES[:250], "Reconnected", *LINES[250:]],
        [*LINES[:9], "\x00\x00" + LINES[9].replace(",", "\x01,", 2), *LINES[10:], "\x1a"],
    ],
    ids=["extra cells", "unnamed last", "unnamed first", "header again", "message", "control"],
)
def test_ragged_rows(save, lines):
    assert not assert_reads_as(save(lines), SIGNAL).gaps


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_a_last_line_cut_anywhere_gives_no_wrong_sample(save, order):
    columns = [["Timestamp", *(f"{1.7e9 + i / 128:.6f}" for i in range(384))]]
    columns += [
        [n, *(f"{x:.3f}" for x in row)]
        for n, row in zip(SIGNAL.names, SIGNAL.microvolts, strict=True)
    ]
    lines = [",".join(row[order]) for row in zip(*columns, strict=True)]
    for kept in range(1, len(lines[-1])):
        recording = read(save([*lines[:-1], lines[-1][:kept]]))
        assert (recording.n_samples, recording.sfreq, recording.gaps) == (383, 128, ())
    assert read(save(lines)).n_samples == 384


def test_a_cut_last_line_is_reported(save, caplog):
    assert read(save([*LINES, "3.0,1.5,-"])).n_samples == 384
    assert "truncated in line 386" in caplog.text


def board_rows(signal, width, lost=(), step=1):
    """Rows as BrainFlow gives them: timestamps repeat within each burst, and the counter wraps."""
    count = signal.microvolts.shape[1]
    rows = np.zeros((count, width))
    rows[:, 0] = np.arange(count) * step % 256
    rows[:, 1 : 1 + len(signal.names)] = signal.microvolts.T + 30_000
    rows[:, -2] = 1.7e9 + (np.arange(count) // 60 + 1) * 60 / signal.sfreq
    rows[:, -1] = signal.marker_column(0)
    return np.delete(rows, list(lost), axis=0)


def lines_of(rows, separator):
    return [separator.join(f"{value:.6f}" for value in row) for row in rows]


CYTON = noise(["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"], 250, 8, [("1", 1), ("2", 6)])
DAISY = noise([*CYTON.names, "F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4"], 125, 16, [("1", 1)])


@pytest.mark.parametrize(("signal", "width", "step"), [(CYTON, 24, 1), (DAISY, 32, 2)])
def test_brainflow(save, signal, width, step):
    path = save(lines_of(board_rows(signal, width, step=step), "\t"))
    assert read(path).channels[2] == "EXG Channel 2"
    offset = signal.but(microvolts=signal.microvolts + 30_000)
    recording = assert_reads_as(path, offset, channels=signal.names)
    assert recording.format.startswith("BrainFlow") and not recording.gaps


@pytest.mark.parametrize("n_lost", [1, 40, 256])
def test_brainflow_gaps_even_of_a_whole_turn_of_the_counter(save, n_lost):
    recording = read(save(lines_of(board_rows(CYTON, 24, range(900, 900 + n_lost)), "\t")))
    assert (recording.sfreq, recording.gaps) == (250, (3.6,))


def test_an_unknown_board_is_refused(save):
    with pytest.raises(MizooError, match="27 columns are not a known"):
        read(save(lines_of(board_rows(CYTON, 27), "\t")))


GUI = ["%OpenBCI Raw EXG Data", "%Number of channels = 8", "%Sample Rate = 250 Hz", "%Board = x"]


def test_openbci_gui(save):
    names = ["Sample Index", *(f"EXG Channel {i}" for i in range(8)), "Accel Channel 0"]
    names += [*["Other"] * 12, "Timestamp", "Marker Channel", "Timestamp (Formatted)"]
    rows = [f"{line}, 2023-11-14 22:13:20.000" for line in lines_of(board_rows(CYTON, 24), ", ")]
    offset = CYTON.but(microvolts=CYTON.microvolts + 30_000)
    recording = assert_reads_as(save([*GUI, ", ".join(names), *rows]), offset, channels=CYTON.names)
    assert (recording.format, recording.unit, recording.gaps) == ("OpenBCI GUI", "uV", ())


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("top", [GUI, [GUI[0], "%", "%Sample Rate = 250.0 Hz"]])
def test_older_openbci_gui_without_a_header_row(save, top, decimal):
    values = board_rows(CYTON, 14)
    stamped = zip(lines_of(values[:, 1:12], ", "), values, strict=True)
    rows = [
        f"{row[0]:.0f}, {line.replace('.', decimal)}, 22:13:20.000, {1000 * row[-2]:.0f}"
        for line, row in stamped
    ]
    notes = ["%First Column = SampleIndex", "%Other Columns = EEG data, then Accel Data"]
    offset = CYTON.but(microvolts=CYTON.microvolts + 30_000, markers=[])
    assert_reads_as(save([*top, *notes, *rows]), offset, channels=CYTON.names)


def test_a_short_brainflow_file(save):
    assert read(save(lines_of(board_rows(CYTON, 24)[:400], "\t"))).sfreq == 250
