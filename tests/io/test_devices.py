"""Real files from carts, Holters, labs and wearables. The first samples come from other readers, or the headers."""

import re
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

from afsk import detect_beats
from afsk.exceptions import AfskWarning, RecordError
from afsk.io import find_records, iter_windows, read_record, record_info

pytestmark = pytest.mark.filterwarnings("error::afsk.exceptions.AfskWarning")

# The format, rate, number of leads and of samples, and the first lead's first samples in mV
FILES = {
    "ge-muse.xml": ("muse", 500, 8, 5000, [-0.00976, -0.00488]),
    "philips.xml": ("philips", 500, 12, 5300, [-0.010, -0.005]),
    "resting.dcm": ("dicom", 1000, 12, 10_000, [0.100, 0.08125]),
    "hl7-aecg.xml": ("aecg", 500, 12, 5000, [-0.005]),
    "resting.scp": ("scp", 500, 12, 5000, [-0.005]),
    "ishne.ecg": ("ishne", 1000, 12, 95_573, [0.015, 0.010]),
    "bard.txt": ("text", 1000, 3, 3522, [0.0244, 0.0247]),
    "prucka.txt": ("text", 977, 12, 4027, [0.128, 0.127]),
    "carto.txt": ("text", 1000, 3, 2500, [-0.096]),
    "labchart.txt": ("text", 250, 1, 15_000, [0.1841, 0.19652]),
    "opensignals.txt": ("text", 1000, 1, 60_000, [-0.2248, -0.2212]),
    "biosppy.txt": ("text", 1000, 1, 15_000, [2044, 2044]),
    "polar-h10.csv": ("text", 130.16, 1, 78_096, [-0.098, -0.084]),
    "apple-watch-de.csv": ("text", 513.625, 1, 15_409, [0.027648, 0.026053]),
    "cpsc2018.mat": ("matlab", 500, 12, 5000, [0.2019, 0.3008]),
    "A00001.hea": ("wfdb", 300, 1, 9000, [-0.127, -0.162]),
    "ecg-kit.mat": ("matlab", 250, 8, 10_000, [-0.02345, -0.04559]),
    "code15.mat": ("matlab", 400, 12, 2934, [-0.0879, -0.1033]),
    "sph.h5": ("hdf5", 500, 12, 5000, [0.0216]),
    "gain-on-top.csv": ("text", 500, 12, 5000, [0.0244, 0.0195]),
    "viewer.scp": ("scp", 1000, 8, 10_000, []),
}
WITHOUT_RATE = {"carto.txt": 1000, "cpsc2018.mat": 500, "sph.h5": 500}
WARNINGS = {"bard.txt": "CS 1-2", "prucka.txt": "ABL", "carto.txt": "M1", "biosppy.txt": "counts", "A00001.hea": "date"}
HOSPITAL = ["ge-muse.xml", "philips.xml", "resting.dcm", "hl7-aecg.xml", "resting.scp", "ishne.ecg"]


@pytest.fixture(scope="module")
def devices(data_dir):
    return data_dir / "devices"


def edited(source, folder, old, new):
    encoding = "utf-16" if source.name == "philips.xml" else "latin-1"
    text, count = re.subn(old, new, source.read_text(encoding))
    assert count
    (folder / source.name).write_text(text, encoding)
    return folder / source.name


@pytest.mark.parametrize("name", FILES)
def test_the_right_reading(devices, recwarn, name):
    path, options = devices / name, {"fs": WITHOUT_RATE.get(name)}
    record, (*expected, first) = read_record(path, **options), FILES[name]
    said = [str(item.message) for item in recwarn if item.category is AfskWarning]
    assert [WARNINGS[name] in message for message in said] == [True] * (name in WARNINGS)
    assert [record_info(path, **options).format, record.fs, record.n_leads, record.n_times] == expected
    assert_allclose(record.signal[0, : len(first)], first, atol=5e-5)
    assert np.isfinite(record.signal).all()
    start, window = list(iter_windows(path, record.duration / 2.5, **options))[1]
    assert window == record.crop(start, start + window.duration)


@pytest.mark.parametrize("name", WITHOUT_RATE)
def test_no_rate_is_made_up(devices, name):
    with pytest.raises(RecordError, match="no sampling rate; give fs="):
        read_record(devices / name)


def test_one_ecg_in_two_formats(devices):
    xml, scp = read_record(devices / "hl7-aecg.xml"), read_record(devices / "resting.scp")
    assert xml.leads == scp.leads
    assert_allclose(xml.signal, scp.signal, atol=1e-9)
    assert scp.pick("II").signal[0, 0] == pytest.approx(-0.0175)


@pytest.mark.parametrize("name", ["philips.xml", "resting.dcm", "resting.scp", "ishne.ecg"])
def test_the_limb_leads_obey_einthoven(devices, name):
    one, two, three = read_record(devices / name, leads=["I", "II", "III"]).signal
    assert_allclose(one + three, two, atol=0.011)


def test_catheters_by_name_and_prucka_by_either_file(devices):
    assert read_record(devices / "bard.txt", leads="his d").leads == ("HIS d",)
    assert read_record(devices / "prucka.inf", leads="ABL") == read_record(devices / "prucka.txt", leads="ABL")


def test_an_rr_list(devices):
    record = read_record(devices / "rr-ms.txt")
    assert not record.has_signal
    assert_allclose(np.diff(record.beat_times[:4]), [0.736, 0.730, 0.719])


def test_the_folder_holds_each_recording_once(devices, tmp_path):
    for name in [*FILES, "rr-ms.txt", "A00001.mat", "prucka.inf"]:
        (tmp_path / name).symlink_to(devices / name)
    assert sorted(path.name for path in find_records(tmp_path)) == sorted([*FILES, "rr-ms.txt"])


def test_age_sex_and_the_start_are_all_that_is_kept_of_the_patient(devices):
    for name, age, sex in (("ge-muse.xml", 43, "M"), ("resting.dcm", 42, "F")):
        about = dict(read_record(devices / name).metadata)
        assert about.pop("start_time")[:4] in (devices / name).read_text("latin-1")
        assert about == {"age": age, "sex": sex, "left_out": ("median beats",)}
    assert read_record(devices / "cpsc2018.mat", fs=500).metadata == {"age": 52, "sex": "M"}


@pytest.mark.parametrize("name", HOSPITAL)
def test_a_file_is_known_by_its_content(devices, tmp_path, name):
    for alias in ("export", "export.csv"):
        assert record_info(shutil.copyfile(devices / name, tmp_path / alias)).format == FILES[name][0]
    assert len(find_records(tmp_path)) == 2


@pytest.mark.parametrize("name", [*HOSPITAL, "cpsc2018.mat", "bard.txt"])
def test_cut_files(devices, tmp_path, name):
    content = (devices / name).read_bytes()
    for share in (0.05, 0.5, 0.99):
        (tmp_path / name).write_bytes(content[: int(share * len(content))])
        with pytest.raises(RecordError, match="cut short"):
            read_record(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "root"),
    [("ge-muse.xml", "<!DOCTYPE[^>]*>"), ("philips.xml", "(?=<restingecgdata)"), ("hl7-aecg.xml", "(?=<AnnotatedECG)")],
)
@pytest.mark.parametrize("entity", ['"text"', 'SYSTEM "beside.txt"'])
def test_xml_entities_are_refused(devices, tmp_path, name, root, entity):
    (tmp_path / "beside.txt").write_text("text")
    with pytest.raises(RecordError, match="declares entities"):
        read_record(edited(devices / name, tmp_path, root, f"<!DOCTYPE ecg [<!ENTITY word {entity}>]>"))


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("ge-muse.xml", "CountTotal>5000", "CountTotal>2000000000", "damaged"),
        ("ge-muse.xml", "<SampleBase>500", "<SampleBase>2000000000", "sampling rate"),
        ("ge-muse.xml", "<WaveformType>Rhythm", "<WaveformType>Median", "no rhythm strip"),
        ("philips.xml", 'channel="11000"', 'channel="2000000000"', "damaged"),
        ("bard.txt", "per channel: 3522", "per channel: 9000000000", "cut short, with 3522 of"),
    ],
)
def test_false_claims(devices, tmp_path, name, old, new, cause):
    with pytest.raises(RecordError, match=cause):
        read_record(edited(devices / name, tmp_path, old, new))


def test_a_rate_that_is_no_whole_number(devices, tmp_path):
    path = edited(devices / "hl7-aecg.xml", tmp_path, 'increment value="0.002"', 'increment value="0.0032"')
    assert read_record(path).fs == 312.5


@pytest.mark.parametrize("field", ["LeadOffsetFirstSample", "LeadTimeOffset", "FirstSampleBaseline", "LeadOff"])
def test_a_muse_offset_is_named(devices, tmp_path, field):
    value = "TRUE" if field == "LeadOff" else "25"
    with pytest.warns(AfskWarning, match=f"{field} for I, II"):
        read_record(edited(devices / "ge-muse.xml", tmp_path, f"<{field}>[^<]*", f"<{field}>{value}"))


def test_the_calibration_pulse_is_left_out(devices):
    ending = read_record(devices / "philips.xml", start=-0.2).signal
    assert len(np.unique(ending[1])) > 3


def test_channels_are_known_by_their_names(devices):
    assert read_record(devices / "ecg-kit.mat").metadata["left_out"] == ("PPG", "ABP")


def test_samples_numbered_from_zero(devices):
    record = read_record(devices / "viewer.scp")
    assert np.diff(detect_beats(record.signal, record.fs)) / record.fs == pytest.approx(1, abs=0.03)


def test_a_wrong_checksum_warns(devices, tmp_path):
    with pytest.warns(AfskWarning, match="samples may be damaged"):
        read_record(edited(devices / "ge-muse.xml", tmp_path, r"CRC32>\d+", "CRC32>12345"))
