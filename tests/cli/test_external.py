import csv
import re

import numpy as np
import pandas as pd
import pytest
import wfdb

from afsk import read_record
from afsk.datasets import AFTDB_SOURCES, make_af_cohort
from afsk.papers import _external
from afsk.prediction import predict_termination
from tests.datasets.mirror import isolate, serving

CPSC, LTAF = "cpsc2021/1.0.0", "ltafdb/1.0.0"
GOES_ON_S, ENDS_S = 3670, 80


def write_holter(stem, fs, af_s, frequency, seed=0):
    """A simulated Holter: AF for `af_s` seconds, then 20 s labelled as sinus rhythm. Only its start has a signal."""
    signal = np.zeros(((af_s + 20) * fs, 2), np.int16)
    if frequency:
        simulated = make_af_cohort(1, duration=ENDS_S, fs=fs, atrial_frequency=frequency, random_state=seed)
        signal[: ENDS_S * fs] = 1000 * simulated.records[0].signal.T
    stem.parent.mkdir(parents=True, exist_ok=True)
    signal.astype("<i2").tofile(stem.with_suffix(".dat"))
    leads = "".join(f"{stem.name}.dat 16 1000/mV 16 0 0 0 0 {lead}\n" for lead in ("I", "II"))
    stem.with_suffix(".hea").write_text(f"{stem.name} 2 {fs} {len(signal)}\n{leads}# Simulated\n")
    # The beat marks are false on purpose, as the model must not be given them.
    marks = [(second * fs + 1, "N", "") for second in range(0, af_s + 20, 5)] + [(0, "+", "(AFIB")]
    samples, symbols, notes = zip(*sorted(marks + [(af_s * fs, "+", "(N")] * (af_s != GOES_ON_S)), strict=True)
    wfdb.wrann(stem.name, "atr", np.array(samples), list(symbols), aux_note=list(notes), write_dir=str(stem.parent))


@pytest.fixture(scope="module")
def holters(tmp_path_factory):
    """Both databases as `wget -r` leaves them, with a few simulated recordings each."""
    files = tmp_path_factory.mktemp("simulated") / "physionet.org/files"
    for k in range(6):
        write_holter(files / LTAF / f"20{k}", 128, GOES_ON_S, 7.0, k)
        write_holter(files / LTAF / f"11{k}", 128, ENDS_S, 4.5, k)
    write_holter(files / LTAF / "120", 128, ENDS_S, 7.0)  # which the model gets wrong
    write_holter(files / LTAF / "121", 128, ENDS_S, None)  # flat
    write_holter(files / LTAF / "00", 128, ENDS_S, 4.5)  # a source of aftdb
    write_holter(files / CPSC / "Training_set_I/data_1_1", 200, 30, None)  # too short to give a minute
    for k in (1, 2):
        write_holter(files / CPSC / f"Training_set_II/data_60_{k}", 200, ENDS_S, 4.5, k)
    return files


@pytest.fixture
def mirror(monkeypatch, tmp_path):
    isolate(monkeypatch, tmp_path / "cache")
    with serving(monkeypatch) as server:
        yield server


def test_the_recordings_left_out_are_the_sources_of_aftdb(data_dir):
    with (data_dir / "aftdb-source-recordings.csv").open() as stream:
        assert {row["ltafdb"] for row in csv.DictReader(stream) if row["aftdb"] != "a04"} == AFTDB_SOURCES


def test_our_real_recordings_give_no_figure_and_say_why(afsk, data_dir, mirror):
    run = afsk("benchmark", "--external", "--data-home", str(data_dir))
    assert (run.code, mirror.connections) == (0, 0)
    assert re.search(
        r"ONLY A PART: 14 of the 1,425.*too few.*ONLY A PART: 27 of the 36.*hold no signals", run.out, re.S
    )
    assert not re.search(r"AUC|accuracy|\d%", run.out)


def test_simulated_holters_on_disk(afsk, holters, mirror):
    run = afsk("benchmark", "--external", "--data-home", str(holters.parents[1]), "--out", "minutes.csv")
    assert (run.code, mirror.connections) == (0, 0)
    _, cpsc, ltaf, both, _ = run.out.split("\n\n")
    assert "T: 2 minutes from 1 patient;" in cpsc
    assert "No figure: too few patients" in cpsc
    assert "ONLY A PART: 14 of the 36" in ltaf
    assert "T: 8 minutes from 8 patients; 7 answered, 1 declined" in ltaf
    assert re.search(r"sensitivity +85.7% +\(95% CI 42.1% to 99.6%\) +6/7 .*specificity +100.0%.* 6/6", ltaf, re.S)
    assert re.search(r"ltafdb-120( +0){4} +1 +0\n *ltafdb-121( +0){5} +1\n", ltaf)
    assert re.search("T: 10 minutes from 9 patients.*8/9 answered T", both, re.S)

    minutes = pd.read_csv("minutes.csv", dtype={"record": str}).set_index("record")
    assert "00" not in minutes.index
    end = 75 + 1 / 128  # the last beat mark of the AF
    alone = predict_termination([read_record(holters / LTAF / "110", start=end - 60, stop=end, annotations=None)])
    assert minutes.probability["110"] == pytest.approx(alone.probability.iloc[0], rel=1e-4)


def test_a_fresh_machine(afsk, holters, mirror, monkeypatch):
    cpsc, ltaf = _external._SOURCES
    counted = ((cpsc, 3), (ltaf, 15))
    monkeypatch.setattr(
        _external,
        "_SOURCES",
        [s._replace(database=s.database._replace(n_records=n), left_out=s.left_out & {"00"}) for s, n in counted],
    )
    for address in (CPSC, LTAF):
        mirror.publish(holters / address, address)
    mirror.faults = {"110.atr": [503], "200.dat": ["cut"], "203.dat": ["corrupt"] * 5}
    command = ("benchmark", "--external", "--data-home", "new")

    stopped = afsk(*command)
    assert (stopped.code, stopped.out) == (1, "")
    assert re.match(
        r"To download .*3 recordings, about \d+.\d kB.*\nTo download .*14 recordings, about 11.\d MB", stopped.err
    )
    assert "203.dat arrived damaged" in stopped.err

    resumed = afsk(*command)
    assert "the signals of 3 recordings, about 5.7 MB" in resumed.err
    assert "All 14 recordings" in resumed.out
    assert "PART" not in resumed.out
    assert not {"00.hea", "00.dat", "data_1_1.dat"} & set(mirror.requests)

    connections = mirror.connections
    assert (afsk(*command).out, mirror.connections) == (resumed.out, connections)


def test_a_recording_that_cannot_be_read_is_named(afsk, tmp_path, mirror):
    write_holter(tmp_path / "mine/cpsc2021/data_1_1", 200, 30, None)
    write_holter(tmp_path / "mine/ltafdb/100", 128, 30, None)
    (tmp_path / "mine/ltafdb/100.atr").unlink()
    run = afsk("benchmark", "--external", "--data-home", "mine")
    assert run.code == 1
    assert "Not read: record '100': its .hea or .atr file is missing" in run.out


def test_offline_and_a_wrong_option(afsk):
    offline = afsk("benchmark", "--external", "--data-home", "new")
    assert (offline.code, offline.out) == (1, "")
    assert "could not download cpsc2021: the server cannot be reached" in offline.err
    assert afsk("benchmark", "--out", "minutes.csv").code == 2
