"""Real electrograms and labs' exports, from the file to the table and the page."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from afsk import ElectrogramFeatures, read_record, write_record
from afsk.datasets import load_iafdb, make_af_cohort, make_electrograms
from afsk.evaluation import catheter_agreement
from afsk.exceptions import RecordError
from afsk.io import iter_windows
from afsk.plotting import plot_electrograms
from afsk.prediction import electrogram_table

BARD = ["CS 1-2", "CS 3-4", "CS 5-6", "CS 7-8", "CS 9-10", "HIS d", "HIS m", "RV 1-2"]


@pytest.fixture
def bard(data_dir):
    return data_dir / "devices" / "bard.txt"


def table_of(result):
    assert result.code == 0, result.err
    return pd.read_csv(io.StringIO(result.out))


def test_a_labs_export_says_which_channels_are_intracardiac(bard):
    assert read_record(bard, leads="all").leads == ("I", "III", "V1", *BARD)
    assert read_record(bard, intracardiac=True).intracardiac == tuple(BARD)
    assert read_record(bard, leads=["I", "his d"]).intracardiac == ("HIS d",)
    prucka = read_record(bard.with_name("prucka.txt"), leads="all")
    assert (prucka.intracardiac, prucka.calibrated) == (prucka.leads[12:], True)
    assert read_record(bard.with_name("carto.txt"), fs=1000, leads="all").intracardiac == ("M1", "M2")


def test_pressures_and_the_stimulator_are_no_electrograms(tmp_path):
    names = ["I", "D1", "ART", "Stim 1", "A1-A2"]
    labels = "".join(f"Label: {name}\nRange: 5mv\n" for name in names)
    header = f"[Header]\nChannels exported: 5\nSample Rate: 1000Hz\n{labels}\n[Data]\n"
    (tmp_path / "lab.txt").write_text(header + "1,2,3,4,5\n5,4,1,2,1\n" * 50)
    assert read_record(tmp_path / "lab.txt", leads="all").intracardiac == ("D1", "A1-A2")
    assert read_record(tmp_path / "lab.txt", intracardiac=True).leads == ("I", "D1", "A1-A2")


def test_a_right_chest_lead_is_no_catheter(tmp_path):
    (tmp_path / "ecg.csv").write_text("II,RV4,MAP,RV 1-2\n" + "0.1,0.2,0.3,0.4\n0.4,0.1,0.2,0.1\n" * 50)
    assert read_record(tmp_path / "ecg.csv", fs=1000, leads="all").intracardiac == ("RV 1-2",)


def test_a_file_says_that_it_is_uncalibrated(data_dir):
    assert not read_record(data_dir / "iafdb" / "iaf1_afw", leads="all", stop=1).calibrated
    assert not read_record(data_dir / "devices" / "biosppy.txt").calibrated


def test_the_step_reads_the_catheter_of_a_path(bard):
    table = ElectrogramFeatures(["cycle_length_ms", "dominant_frequency"]).fit_transform([bard]).reshape(8, 2)
    np.testing.assert_allclose(table, [[375, 1000 / 375]] * 8, rtol=0.015)


def test_features_gives_a_row_for_each_channel_of_an_export(afsk, bard):
    table = table_of(afsk("features", str(bard), str(bard.with_name("prucka.txt"))))
    assert table["record"].value_counts().to_dict() == {"prucka": 16, "bard": 8}
    assert table["lead"][:8].tolist() == BARD
    np.testing.assert_allclose(table["cycle_length_ms"][:8], 375, atol=3)
    assert table["cycle_length_ms"][8:].isna().all()  # paced at 500 ms, or not connected
    assert "8 of 8" in afsk("features", str(bard), "--out", "channels.csv").err


def test_features_of_other_files_stay_those_of_the_surface_unless_asked(afsk):
    write_record(make_electrograms(duration=20).records[0].replace(leads=["II", "V1", "CS 1-2", "tip"]), "lab.edf")
    (row,) = table_of(afsk("features", "lab.edf")).itertuples()
    assert row.rhythm == "AF"
    assert "--leads all" in row.note
    assert table_of(afsk("features", "lab.edf", "--leads", "all"))["lead"].tolist() == ["CS 1-2"]
    table = table_of(afsk("features", "lab.edf", "--intracardiac", "tip", "--window", "10"))
    assert table[["start_s", "lead"]].to_numpy().tolist() == [[0, "CS 1-2"], [0, "tip"], [10, "CS 1-2"], [10, "tip"]]
    np.testing.assert_allclose(table["cycle_length_ms"], 180, rtol=0.05)


def test_the_report_of_an_export(afsk, bard, tmp_path):
    assert afsk("report", str(bard)).code == 0
    page = (tmp_path / "bard.html").read_text(encoding="utf-8")
    assert "cycle length is 375 ms, from 8 of 8" in page
    assert page.count("<img") == 1
    assert all(f"<td>{name}</td>" in page for name in BARD)


def test_the_figure_marks_the_true_activations():
    simulated = make_electrograms(n_channels=1)
    ax = plot_electrograms(simulated.records[0], start=2, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["II", "EGM1"]
    assert ax.get_xlim() == (2, 7)
    (marks,) = (line for line in ax.lines if line.get_label() == "activation")
    np.testing.assert_allclose(marks.get_xdata(), simulated.activations[0][0], atol=0.005)


def test_the_flutter_patient(data_dir):
    (record,) = load_iafdb("iaf5_tva", data_dir / "electrograms").records
    cycles = electrogram_table([window for _, window in iter_windows(record, 10)])["cycle_length_ms"]
    assert cycles.count() > len(cycles) / 2
    assert (abs(cycles.dropna() - 258) <= 25).mean() >= 0.9


def test_agreement_counts_by_patient_beside_the_guess():
    def patient(surface_hz, catheter_hz):
        inside = make_electrograms(duration=20, cycle_length_ms=1000 / catheter_hz, irregularity=0.02).records[0]
        outside = make_af_cohort(1, duration=20, fs=1000, atrial_frequency=surface_hz).records[0]
        return inside.replace(signal=np.vstack([outside.signal, inside.signal[2:]]))

    records = [patient(5, 5), patient(7.5, 7.5), patient(7.5, 5)]
    table = catheter_agreement(records, ["a", "b", "c"])
    assert table.attrs["guess"] == pytest.approx(5, abs=0.1)
    assert table["compared"].to_dict() == {"a": 2, "b": 2, "c": 2, "all": 6}
    assert (table["agree"].tolist(), table["guess_agrees"].tolist()) == ([2, 2, 0, 4], [2, 0, 2, 4])
    with pytest.raises(RecordError, match="needs surface leads and intracardiac"):
        catheter_agreement([records[0].pick("II")], ["a"])
