"""Text from recorders: vendors' headers, watches, counts, clocks and lists of beats."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from afsk.datasets import make_af_cohort
from afsk.exceptions import AfskWarning, RecordError
from afsk.io import read_record

pytestmark = pytest.mark.filterwarnings("error::afsk.exceptions.AfskWarning")

ECG = make_af_cohort(1, duration=4, fs=250).records[0].signal[0].round(2)
COUNTS = np.rint(ECG * 200).astype(int)
TIMES = np.arange(len(ECG)) / 250


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("exports") / "ecg.txt"

    def read(text, **options):
        path.write_text(text, encoding="utf-8")
        return read_record(path, **options)

    return read


def rows(pattern, *columns):
    return "".join(pattern.format(*row) + "\n" for row in zip(*columns, strict=True))


LABCHART = "Interval=\t4 ms\nTimeFormat=\tStartOfBlock\nChannelTitle=\tPulse\tECG\nRange=\t10.000 V\t5.000 mV\n"
BARD = (
    f"[Header]\nChannels exported: 2\nSamples per channel: {len(ECG)}\nSample Rate: 250Hz\n"
    "Channel #: 1\nLabel: Resp\nRange: 5mv\nChannel #: 2\nLabel: V1\nRange: 163.84mv\n\n[Data]\n"
)
ONE_LEAD = {
    "labchart": LABCHART + rows("{:.3f}\t1\t{}", TIMES, ECG),
    "labchart without times": LABCHART + rows("1\t{}", ECG),
    "labchart with commas": (LABCHART + rows("{:.3f}\t1\t{}", TIMES, ECG)).replace(".", ","),
    "labchart with a comment": LABCHART + rows("1\t{}", ECG).replace("\n", "\t#* sits up\n", 1),
    "labchart with own units": LABCHART + "UnitName=\t*\tµV\n" + rows("1\t{}", ECG * 1000),
    "bard with a range for each channel": BARD + rows("7,{}", COUNTS),
    "counts per mV": "Sample rate: 250 Hz\nGain: 200 adu/mV\nBaseline: 1024\nECG\n" + rows("{}", COUNTS + 1024),
    "uV per count": "# fs = 250\n# Resolution = 5 uV/LSB\n" + rows("{}", COUNTS),
    "unknown units beside a voltage": "Timestamp,Status,ECG_LA-RA\nms,no_units,mV\n"
    + rows("{},128,{}", TIMES * 1e3, ECG),
}


@pytest.mark.parametrize("text", ONE_LEAD.values(), ids=ONE_LEAD)
def test_the_header_gives_rate_gain_and_channel(read, text):
    record = read(text)
    assert record.fs == 250
    assert_allclose(record.signal, [ECG], atol=1e-12)


def test_blocks_are_not_joined(read):
    with pytest.raises(RecordError, match="second block, with a header of its own, starts at line 1005"):
        read(ONE_LEAD["labchart"] * 2)


def test_digital_ports_are_not_leads(read):
    device = {"device": "bitalino_rev", "sampling rate": 100, "sensor": ["EDA", "ECGBIT"]}
    device |= {"column": ["nSeq", "I1", "O1", "A1", "A2"], "resolution": [4, 1, 1, 10, 10]}
    header = f"# OpenSignals Text File Format\n# {json.dumps({'one': device})}\n# EndOfHeader\n"
    record = read(header + rows("{}\t0\t1\t300\t{}\t", np.arange(len(ECG)) % 16, COUNTS + 512))
    assert (record.leads, record.fs, record.metadata["left_out"]) == (("A2",), 100, ("I1", "O1", "A1"))
    assert_allclose(record.signal, [COUNTS * 3 / 1024])


WATCHES = {
    "de": ("Messrate,513,625 Hertz\n\n\nAbleitung,Ableitung I\nEinheit,µV\n\n", "{},5"),
    "fr": ('Fréquence,"513,625\N{NO-BREAK SPACE}hertz"\n\nDérivation,Dérivation I\nUnité,µV\n\n', '"{},5"'),
    "ja": ("サンプルレート,513.625ヘルツ\n\n\nリード,リードI\n単位,µV\n\n", "{}.5"),
    "ru": ('Частота,"513,625 герца"\n,\nОтведение,Отведение I\nЕдиница,мкВ\n,\n', '"{},5",'),  # noqa: RUF001
    "ar": ("معدل,513\N{ARABIC DECIMAL SEPARATOR}625 هرتز\n\nقطب,قطب I\nوحدة,µV\n\n", "{}.5"),
    "unit first": ("Frekans,513.625 hertz\nBirim,µV\nDerivasyon,Derivasyon I\n\n", "{}.5"),
}


@pytest.mark.parametrize(("header", "value"), WATCHES.values(), ids=WATCHES)
def test_a_watch_in_any_language(read, header, value):
    record = read('Név,X\nDatum,"01.01.1970"\nVerzió,1.13\nEszköz,"Watch4,2"\n' + header + rows(value, COUNTS * 5))
    assert (record.fs, record.leads) == (513.625, ("I",))
    assert_allclose(record.signal, [ECG], atol=6e-4)


def test_a_watch_file_that_a_spreadsheet_has_split(read):
    with pytest.raises(RecordError, match="split its values at their decimal commas"):
        read(WATCHES["de"][0] + rows("{},5,", COUNTS))


def test_a_unit_on_top_does_not_make_a_watch(read):
    assert read("Device,ECG 1\ntime,mV\n" + rows("{},{}", TIMES, ECG)).leads == ("lead0",)
    assert read("Sample rate,250\nLead,V1\nUnit,mV\n\n" + rows("{}", ECG)).leads == ("V1",)
    assert_array_equal(read("Sample rate,250\nUnit,mV\n\n" + rows("{},{},{}", TIMES, ECG, -ECG)).signal, [ECG, -ECG])


@pytest.mark.parametrize(
    ("header", "zero"), [("", 2048), ("# Resolution:= 12\n", 0), ("ECG (counts)\n", 0), ("Scale: 1 mV\n", 0)]
)
def test_counts_without_a_gain_are_not_called_microvolts(read, header, zero):
    with pytest.warns(AfskWarning, match="amplitudes are not in mV") as said:
        assert_array_equal(read(header + rows("{}", COUNTS + zero), fs=250).signal, [COUNTS + zero])
    assert not any("uV" in str(item.message) for item in said)


def test_a_column_that_is_left_out_is_named(read):
    with pytest.warns(AfskWarning, match=r"\['chest'\] are left out"):
        record = read("t,chest,II\n" + rows("{},{},{}", TIMES, -ECG, ECG))
    assert (record.leads, record.metadata["left_out"]) == (("II",), ("chest",))


def test_a_drifting_clock_gives_the_mean_rate(read):
    times = np.linspace(7.682, 7.684, 78_000).cumsum()
    record = read("time_ms,ecg\n" + rows("{:.4f},{}", times, np.resize(ECG, len(times))))
    assert (record.fs, record.n_times) == (pytest.approx(1000 / 7.683, rel=2e-5), len(times))


@pytest.mark.parametrize("jump", [0.02, -0.02])
def test_a_clock_that_jumps_leaves_a_gap(read, jump):
    with pytest.warns(AfskWarning, match="5 rows are missing"):
        record = read("time,ecg\n" + rows("{:.4f},{}", TIMES + jump * (TIMES >= 2), ECG))
    assert record.fs == 250
    assert_array_equal(record.signal, [np.insert(ECG, 500, [np.nan] * 5)])


BEAT_LISTS = [
    ("", "{ms}"),
    ("", "{s}"),
    ("", "{t:.3f}"),
    ("", "{t:.3f} {s} N"),
    ("rr_ms\n", "{ms}"),
    ("beat_time_s\n", "{t:.3f}"),
    ("time;HR;RR-interval [ms]\n", "{t:.3f};70;{ms}"),
]


@given(
    seed=st.integers(0, 999),
    mean_ms=st.integers(400, 1400),
    spread=st.sampled_from([0.02, 0.25]),
    count=st.integers(10, 300),
    form=st.sampled_from(BEAT_LISTS),
)
def test_a_list_of_beats_is_never_an_ecg(read, seed, mean_ms, spread, count, form):
    rr = np.rint(mean_ms * np.random.default_rng(seed).lognormal(0, spread, count)).astype(int)
    lines = (form[1].format(ms=ms, s=ms / 1000, t=t / 1000) for ms, t in zip(rr, rr.cumsum(), strict=True))
    record = read(form[0] + "\n".join(lines))
    assert not record.has_signal
    assert_allclose(np.diff(record.beat_times)[1 - count :], rr[1:] / 1000)


def test_counts_of_the_size_of_intervals_are_an_ecg(read):
    with pytest.warns(AfskWarning, match="counts"):
        assert read(rows("{}", COUNTS + 1024), fs=250).has_signal
