"""Formats that we do not read, damaged files, and the patient's details."""

import gzip
import io
import struct
import subprocess
import sys
import warnings
import zipfile
from datetime import date

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from afsk import Record, read_record, write_record
from afsk.exceptions import RecordError
from afsk.io.formats._registry import FORMATS
from tests.io.files import DIGITS, NAME, NUMBER, dicom, dicom_group, ishne

SIGNAL = DIGITS / 400


def zipped(member):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(member, "0.1\n")
    return content.getvalue()


FOREIGN = {
    "Office document": zipped("xl/workbook.xml"),
    "ZIP archive": zipped("ecg.csv"),
    "an archive": gzip.compress(b"0.1\n"),
    "PDF": b"%PDF-1.7\n1 0 obj\n",
    "MATLAB 7.3": b"MATLAB 7.3 MAT-file".ljust(128, b"\0"),
    "HTML": b"<!doctype html>\n<html><p>404</p></html>",
    "unknown XML": b"<?xml version='1.0'?>\n<samples>\n1\n2\n3\n</samples>",
    "JSON": b'{"ecg": [\n1,\n2\n]}',
    "format is unknown": bytes(range(256)),
}


@pytest.mark.parametrize("what", FOREIGN)
def test_a_foreign_format_is_named_and_ours_are_listed(tmp_path, what):
    (tmp_path / "ecg.csv").write_bytes(FOREIGN[what])
    with pytest.raises(RecordError, match=what) as refusal:
        read_record(tmp_path / "ecg.csv", fs=250)
    assert all(known.title in str(refusal.value) for known in FORMATS)


def test_the_manual_lists_every_format(request):
    manual = (request.config.rootpath / "docs/input-formats.md").read_text(encoding="utf-8")
    for known in FORMATS:
        assert f"| {known.title} | {', '.join(f'`{suffix}`' for suffix in known.suffixes)} |" in manual


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """A file in each format whose parsing is in part our own, with the patient's details wherever there is room."""
    folder = tmp_path_factory.mktemp("samples")
    patient = edfio.Patient(code=NUMBER, sex="F", birthdate=date(1953, 6, 17), name=NAME)
    about = {"patient": patient, "recording": edfio.Recording(startdate=date(2020, 6, 16))}
    about["annotations"] = [edfio.EdfAnnotation(1, None, f"{NAME} sits up")]
    edfio.Edf([edfio.EdfSignal(SIGNAL[0], 250, label="ECG")], **about).write(folder / "a.edf")
    edfio.Bdf([edfio.BdfSignal(SIGNAL[0], 250, label="ECG")], **about).write(folder / "a.bdf")
    ishne(folder / "a.ecg")
    dicom(folder / "a.dcm", dicom_group())
    variables = {"name": NAME, "id": int(NUMBER), "born": "1953-06-17", "age": 66, "sex": "F", "fs": 250, "val": SIGNAL}
    savemat(folder / "a.mat", variables)
    np.savez(folder / "a.npz", **variables)
    comments = (
        f"# Age: 66\n# Sex: F\n# patient: {NAME.lower()}\n# {NAME} slept\n# MRN {NUMBER}\n# 17/06/1953\n# at rest\n"
    )
    header = write_record(Record(SIGNAL, 250, beat_times=[1, 2]), folder / "w")
    header.write_text(header.read_text() + comments)
    table = write_record(Record(SIGNAL, 250), folder / "a.csv")
    table.write_text(f"Name,{NAME}\nDOB,1953-06-17\n{comments}{table.read_text()}")
    return folder


BINARY = ["a.edf", "a.bdf", "a.ecg", "a.dcm", "a.mat", "a.npz"]


def assert_anonymous(text):
    assert not [detail for detail in (NAME.lower(), NUMBER, "1953") if detail in text.lower()]


@pytest.mark.parametrize("name", [*BINARY, "w.hea", "a.csv"])
def test_age_and_sex_are_kept_and_nothing_that_identifies(samples, tmp_path, recwarn, name):
    record = read_record(samples / name)
    assert (record.metadata["age"], record.metadata["sex"]) == (66, "F")
    assert ("at rest" in record.metadata.get("comments", ())) == (name not in BINARY)
    assert_anonymous(repr([record, dict(record.metadata), [item.message for item in recwarn]]))
    for written in ("wfdb", "edf", "mat"):
        assert_anonymous(write_record(record, tmp_path / "out", written).read_text("latin-1"))


@pytest.mark.parametrize("line", [f"Name,{NAME}", f"Given {NAME},x", f"{NUMBER}x,1953-06-17", f"ID {NUMBER},2,3"])
@pytest.mark.parametrize("row", [0, 1, 50])
def test_messages_quote_nothing_personal(tmp_path, recwarn, line, row):
    lines = [f"{i / 250},0.{i % 7}" for i in range(60)]
    (tmp_path / "a.csv").write_text("\n".join([*lines[:row], line, *lines[row:]]))
    try:
        result = read_record(tmp_path / "a.csv")
    except RecordError as error:
        result = error
    assert_anonymous(repr([result, [item.message for item in recwarn]]))


@pytest.mark.parametrize("name", BINARY)
@given(share=st.floats(0, 0.99))
def test_a_cut_file_is_refused(samples, name, share):
    content = (samples / name).read_bytes()
    (cut := samples / f"cut{name}").write_bytes(content[: int(share * len(content))])
    with pytest.raises(RecordError, match=r"cut short|is empty|ZIP archive|no array|no sampling rate"):
        read_record(cut)


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.ecg", "a.dcm", "w.hea"])
@given(place=st.integers(0, 760), scrap=st.sampled_from([b"\0\0", b"\xff\xff\xff\x7f", b"-1", b"0 ", b"9999", b"1e99"]))
def test_a_damaged_header_gives_a_record_or_a_record_error(samples, name, place, scrap):
    content = bytearray((samples / name).read_bytes())
    place %= len(content)
    content[place : place + len(scrap)] = scrap
    (damaged := samples / f"damaged{name}").write_bytes(content)
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            result = read_record(damaged)
        except RecordError as error:
            result = error
    assert_anonymous(repr([result, [item.message for item in said]]))


UNDER_A_CAP = """
import resource, sys
import ecgdatakit, edfio, pydicom, scipy.io
from afsk.io import read_record
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**28, resource.getrlimit(resource.RLIMIT_AS)[1]))
for path in sys.argv[1:]:
    try:
        print(read_record(path))
    except ValueError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space as Linux counts it")
def test_headers_that_claim_too_much_are_refused_under_a_memory_cap(samples, data_dir, tmp_path):
    def changed(source, old, new):
        assert old in source.read_bytes()
        (file := tmp_path / f"{len(list(tmp_path.iterdir()))}{source.suffix}").write_bytes(
            source.read_bytes().replace(old, new, 1)
        )
        return file

    (tmp_path / "w.dat").write_bytes((samples / "w.dat").read_bytes())
    np.save(tmp_path / "a.npy", SIGNAL)
    shape, huge = struct.pack("<2i", *SIGNAL.shape), struct.pack("<2i", 2, 10**9)
    causes = {
        changed(samples / "w.hea", b" 250 1500", b" 250 1000000000"): "cut short",
        changed(samples / "w.hea", b"w 2 ", b"w 99999999 "): "the limit is 512",
        changed(samples / "a.edf", b"6       1       ", b"999999991       "): "the limit is 62",
        changed(samples / "a.bdf", b"250     ", b"99999999"): "cut short",
        changed(samples / "a.mat", shape, huge): "cut short",
        changed(tmp_path / "a.npy", b"(2, 1500), }       ", b"(2, 15000000000), }"): "cut short",
        changed(data_dir / "devices/resting.scp", struct.pack("<2i", 1, 5000), struct.pack("<2i", 1, 10**9)): "claims",
        ishne(tmp_path / "a.ecg", announced=10**9): "cut short",
        dicom(tmp_path / "a.dcm", dicom_group(NumberOfWaveformSamples=10**9)): "cut short",
    }
    answers = subprocess.check_output([sys.executable, "-c", UNDER_A_CAP, *causes], text=True, timeout=120)
    for cause, answer in zip(causes.values(), answers.splitlines(), strict=True):
        assert cause in answer


def test_the_libraries_of_other_formats_are_not_loaded(samples):
    script = "import sys, afsk; afsk.read_record(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, samples / "w.hea"], text=True).split()
    assert not {"ecgdatakit", "pydicom", "edfio", "xlsxwriter", "scipy.io"} & set(loaded)
