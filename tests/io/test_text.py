import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from afsk.exceptions import AfskWarning, RecordError
from afsk.io import read_record

pytestmark = pytest.mark.filterwarnings("error::afsk.exceptions.AfskWarning")

SIGNAL = np.random.default_rng(0).normal(0, 0.4, (2, 600)).round(3)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "ecg.csv"

    def read(text, encoding="utf-8", **options):
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return read_record(path, **options)

    return read


def rows(pattern, fs=250, keep=slice(None)):
    """Fill a pattern with the index i, the time t or ms, and the leads a and b (A and B in µV)."""
    lines = [
        pattern.format(i=i, t=i / fs, ms=1000 * i / fs, a=a, b=b, A=round(a * 1000), B=round(b * 1000)) + "\n"
        for i, (a, b) in enumerate(SIGNAL.T)
    ]
    return "".join(np.array(lines)[keep])


def commas(text):
    return text.replace(".", ",")


TWO_LEADS = {
    "plain": "time,II,V1\n" + rows("{t},{a},{b}"),
    "no header": rows("{t},{a},{b}"),
    "no header, ms": rows("{ms:.0f} {a} {b}"),
    "titles": "Holter export\nWard 3, bed 2\n2024\n\ntime,II,V1\n" + rows("{t},{a},{b}") + "End of file\n",
    "padded title": "Holter export,,\n" + rows("{t},{a},{b}"),
    "decimal commas": "Zeit;II;V1\n" + commas(rows("{t};{a};{b}")),
    "quoted decimal commas": "t,II,V1\n" + commas(rows('"{t}","{a}","{b}"')),
    "spaces and decimal commas": commas(rows("{t} {a} {b}")),
    "index and time": ",time_ms,II,V1\n" + rows("{i},{ms},{a},{b}"),
    "time last": "II,V1,Time (s)\n" + rows("{a},{b},{t}"),
    "empty rows": "time,II,V1\n\n" + rows("{t},{a},{b}\n,,"),
    "trailing delimiter": "time,II,V1,\n" + rows("{t},{a},{b},"),
    "units in names": "Time [ms]\tII (µV)\tV1_uV\n" + rows("{ms}\t{A}\t{B}"),
    "units row": "'Elapsed time','MLII','V5'\n'hh:mm:ss.mmm','uV','uV'\n" + rows("'0:{t:06.3f}',{A},{B}"),
    "units row with dashes": "t,II (uV),V1 (uV)\ns,-,-\n" + rows("{t},{A},{B}"),
    "names with spaces": "Time (s) Lead I (uV) Lead V (uV)\n" + rows("{t} {A} {B}"),
    "commented header": "# fs=250\n# II V1 pleth\n" + rows("{a:.18e} {b:.18e} {a}"),
    "setting below names": "II (uV),V1 (uV)\nSample rate: 250\n" + rows("{A},{B}"),
    "setting above numbers": "Sample Rate,250\n" + rows("{a},{b}"),
    "interval": "Sampling interval: 4 ms\nUnits: uV\nch1,ch2\n" + rows("{A},{B}"),
    "dates": "timestamp,II,V1\n" + rows("2024-03-05T10:00:{t:06.3f}+01:00,{a},{b}"),
    "month names": "timestamp,II,V1\n" + rows("5 Mar 2024 10:00:{t:06.3f},{a},{b}"),
    "other columns": "id,t,ECG1,ECG2,ECG quality,note\n" + rows('p1,{t},{a},{b},1,"fine, thanks"'),
    "typographic": "t,II \uff08uV\uff09,V1 (uV)\n" + rows("{t},{A},{B}").replace("-", "\N{MINUS SIGN}"),
    "pandas": "fs: 250\n" + pd.DataFrame(SIGNAL.T).rename(columns={0: "I", 1: "II"}).to_csv(),
    "R": 'fs: 250\n"I" "II"\n' + rows('"{i}" {a} {b}'),
}


@pytest.mark.parametrize("text", TWO_LEADS.values(), ids=TWO_LEADS)
def test_the_same_signal_as_the_clean_file(read, text):
    record = read(text)
    assert record.fs == 250
    assert_allclose(record.signal, SIGNAL)


@pytest.mark.parametrize("value", ["{A}.5", "{A},5", '"{A},5"'])
def test_watch_export(read, value):
    top = 'Name,A. Person\nDate of Birth,"1 Jan 1960"\nSoftware Version,1.90\nSample Rate,512 hertz\n\n\n'
    record = read(top + "Lead,Lead I\nUnit,µV\n\n" + rows(value))
    assert (record.fs, record.leads) == (512, ("I",))
    assert_allclose(record.signal[0], SIGNAL[0], atol=6e-4)


@pytest.mark.parametrize("header", ["", "i,I,II\n", "sample,a1,ECG\n", "Unnamed: 0,0,1\n"])
def test_an_index_is_never_a_lead(read, header):
    assert_array_equal(read(header + rows("{i},{a},{b}"), fs=128, leads=[0, 1]).signal, SIGNAL)


def test_a_lead_called_sample_or_value(read):
    assert_array_equal(read("value\n" + rows("{a}"), fs=128).signal, SIGNAL[:1])
    assert_array_equal(read("t,sample\n" + rows("{t},{a}"), leads=0).signal, SIGNAL[:1])


def test_numbered_columns_of_pandas(read):
    with pytest.warns(AfskWarning, match="column numbers"):
        assert_array_equal(read(pd.DataFrame(SIGNAL.T).to_csv(index=False), fs=128).signal, SIGNAL)


def test_a_counter_that_overflows(read):
    text = "".join(f"{(i + 9) % 256},{a}\n" for i, a in enumerate(SIGNAL[0]))
    assert_array_equal(read(text, fs=250).signal, SIGNAL[:1])


def test_clock_past_midnight(read):
    times = pd.date_range("2024-03-05 23:59:59", periods=600, freq="4ms")
    for form in ("%H:%M:%S.%f", "%d/%m/%Y %I:%M:%S.%f %p"):
        record = read("".join(f"{time},{a}\n" for time, a in zip(times.strftime(form), SIGNAL[0], strict=True)))
        assert (record.fs, record.n_times) == (250, 600)


@pytest.mark.parametrize("decimals", [2, 3, 4])
@pytest.mark.parametrize("fs", [128, 256, 360, 400, 512, 600, 750, 1000, 1024, 2000])
def test_rounded_times_do_not_bias_the_rate(read, fs, decimals):
    record = read("time_s,II\n" + "".join(f"{i / fs:.{decimals}f},{i % 7 / 7}\n" for i in range(2 * fs)))
    assert (record.fs, record.n_times) == (fs, 2 * fs)


@pytest.mark.parametrize(("pattern", "fs"), [("{t:.3f}", 250), ("{t:.3f}", 360), ("{t:.3f}", 1000), ("{i}", 99)])
def test_dropped_rows_become_nan(read, pattern, fs):
    keep = np.ones(600, dtype=bool)
    keep[[100, *range(300, 340)]] = False
    with pytest.warns(AfskWarning, match="41 rows are missing, the first before line 101"):
        record = read(rows(pattern + ",{a},{b}", fs, keep), fs=fs)
    assert_array_equal(record.signal, np.where(keep, SIGNAL, np.nan))


def test_missing_samples_stay_nan(read):
    record = read("I,II\nNaN,NaN\n0.5,\n#N/A,0.25\nNA,null\n0.1,0.2\n0.4,0.1\n0.3,0.7\n", fs=100)
    assert_array_equal(record.signal[:, :4], [[np.nan, 0.5, np.nan, np.nan], [np.nan, np.nan, 0.25, np.nan]])


def test_an_empty_line_without_a_time_column_is_reported(read):
    with pytest.warns(AfskWarning, match="line 601"):
        assert read(rows("{a}") + "\n" + rows("{a}"), fs=100).n_times == 1200


@pytest.mark.parametrize(("pattern", "unit"), [("{A}", "uV"), ("{a}e-3", "V")])
def test_implausible_millivolts(read, pattern, unit):
    with pytest.warns(AfskWarning, match=f"units='{unit}'"):
        read(rows(pattern), fs=100)
    assert_allclose(read(rows(pattern), fs=100, units=unit).signal, SIGNAL[:1])


def test_one_stray_byte(read):
    text = "t,II (µV),note\n" + rows("{t},{A},é")
    assert_allclose(read(text.encode() + b"\xe9").signal, SIGNAL[:1])


GOOD = "t,II\n" + rows("{t},{a}")
REFUSED = {
    "no sampling rate": (rows("{a}"), None),
    "no sampling rate;": ("time,II\n" + rows("{i},{a}"), None),
    "time column gives 250 Hz": (GOOD, 256),
    "given as 500 Hz": ("Sample Rate: 500\n" + GOOD, None),
    "500 Hz, but fs=250": ("Sample Rate: 500\n" + rows("{a}"), 250),
    "backwards at line 602": (GOOD + rows("{t},{a}"), None),
    "unevenly": ("t,II\n" + rows("{t},{a}", keep=[*range(300), *range(299, 600)]), None),
    "goes backwards": ("".join(f"{4 * i + 5 * (i % 3 == 0)},{a}\n" for i, a in enumerate(SIGNAL[0])), 250),
    "leaps at line 602": (GOOD + "9999,0.1\n", None),
    "line 602 has '#DIV/0!'": (GOOD + "2.4,#DIV/0!\n", None),
    "line 602 has the infinite": (GOOD + "2.4,inf\n", None),
    "3 cells, not 2": (GOOD + "2.4,0,1\n", None),
    "1 cells, not 2": (GOOD + "2.4", None),
    "line 601 has 'lead off'": (rows("{a}") + "lead off\n" + rows("{a}"), 250),
    "mixes text with samples": ("t,II\n0,about 5\n" + rows("{t},{a}", keep=slice(1, None)), None),
    "decimal comma": ("512,340\n498,127\n530,884\n" * 9, 250),
    "thousands": (
        "t;II\n" + "".join(f"{i};{v}\n" for i, v in enumerate(["120", "870", "1,204", "-40"] * 9)),
        250,
    ),
    "no column of samples": ("time\n" + rows("{t}"), None),
    "looks like an ECG": ("t,Resp\n" + rows("{t},{a}"), None),
    "no column of numbers": ("time,II\n", None),
    "not a text file": (b"PK\x03\x04\x14\x00\x06\x00", None),
    "time down the rows": (",".join(["0.5"] * 5000), 250),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_record_and_the_cause(read, message):
    text, fs = REFUSED[message]
    with pytest.raises(RecordError, match=f"'ecg'.*{message}"):
        read(text, fs=fs)


@given(
    seed=st.integers(0, 999),
    n_leads=st.integers(1, 4),
    fs=st.sampled_from([100, 128, 250, 360, 500]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]),
    time=st.sampled_from([None, "{s:.6f}", "{ms:.3f}", "12:00:{s:09.6f}", "{i}"]),
    header=st.booleans(),
    title=st.sampled_from(["", "# exported on 2024-03-05\n", "Étude\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
)
def test_any_dialect_round_trips(read, seed, n_leads, fs, marks, time, header, title, encoding, newline):
    signal = np.random.default_rng(seed).normal(0, 0.4, (n_leads, 150)).round(4)
    delimiter, decimal = marks
    table = [["time"] * bool(time) + [f"V{lead + 1}" for lead in range(n_leads)]] * header
    for i, values in enumerate(signal.T):
        table.append(([time.format(i=i, s=i / fs, ms=1000 * i / fs)] if time else []) + [f"{v:.4f}" for v in values])
    text = title * header + "".join(delimiter.join(row).replace(".", decimal) + "\n" for row in table)
    record = read(text.replace("\n", newline), encoding, fs=fs if time in (None, "{i}") else None)
    assert record.fs == fs
    assert_array_equal(record.signal, signal)


@pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
@given(
    st.lists(
        st.lists(st.sampled_from([*'01,;.-"# \t:', "time", "II", "NaN", "0.5", "1e999", "mV", "fs"]), max_size=6),
        max_size=8,
    )
)
def test_scraps_give_a_record_or_a_record_error(read, lines):
    try:
        record = read("\n".join(map("".join, lines)), fs=250)
    except RecordError:
        return
    assert record.has_signal
