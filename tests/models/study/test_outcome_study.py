"""From a simulated cohort's files to effects, a report and a model; and label tables that mislead."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from afsk import __version__, write_record
from afsk.datasets import load_cohort, make_outcome_cohort
from afsk.exceptions import AfskWarning, RecordError
from afsk.pipelines import outcome_pipeline
from afsk.prediction import load_model, predict_with_model, train_model
from afsk.report import evaluation_report, methods_paragraph
from afsk.tables import batch_evaluate, batch_features

pytestmark = pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
COHORT = make_outcome_cohort(40, hazard_ratio=4)
TABLE = COHORT.table.assign(patient=COHORT.names)


@pytest.fixture(scope="module")
def ecgs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("siteA")
    for record in COHORT.records:
        write_record(record.pick(["II", "V1"]), folder / f"{record.name}.hea")
    return folder


def labels(folder, table):
    table.to_csv(folder / "labels.csv", index=False)
    return folder / "labels.csv"


@pytest.mark.parametrize(
    ("outcome", "effect", "figures"),
    [
        (TABLE, "hazard ratio", ["Kaplan-Meier", "Forest"]),
        (TABLE.drop(columns="time").rename(columns={"event": "label"}), "odds ratio", ["Calibration", "Net benefit"]),
        (TABLE.drop(columns=["time", "event"]).assign(label=COHORT.atrial_frequency), "slope", ["The outcome against"]),
    ],
)
def test_the_ecg_against_the_covariates(ecgs, tmp_path, outcome, effect, figures):
    table = labels(ecgs, outcome.assign(age=outcome["age"].mask(outcome.index == 3)))
    result = batch_evaluate(table, covariates=["age", "sex"], cv=4, model_out=tmp_path / "m.afsk")
    assert result.doubts["Not usable, and left out: 1"] == [("simulated-004", "the covariate age is blank")]
    assert result.effects.attrs["effect"] == effect
    assert result.effects["p_value"].idxmin() == "atrial_frequency"
    assert next(iter(result.added.differences.values())) > 0.05
    page = evaluation_report(result, tmp_path / "r.html").read_text("utf-8")
    assert all(
        text in page
        for text in ["Covariates alone", "the covariate age is blank", "Holm 1979", *(f'alt="{f}' for f in figures)]
    )
    model = load_model(tmp_path / "m.afsk")
    new = predict_with_model([ecgs / name for name in TABLE["record"][:12]], model, covariates=TABLE)
    risks = new["probability" if effect == "odds ratio" else "prediction"].astype(float)
    assert np.corrcoef(risks, COHORT.atrial_frequency[:12])[0, 1] > 0.5


def test_results_carry_their_version_and_settings(ecgs, tmp_path):
    model = train_model(labels(ecgs, TABLE), outcome_pipeline().set_params(cancel__method="average"), cv=2)
    assert {"step": "QRSTCanceller", "method": "average"}.items() <= model.settings[1].items()
    text = methods_paragraph(model)
    assert all(words in text for words in (f"afsk {__version__}", "average beat subtraction", "Cox 1972, J R Stat"))
    assert "adaptive" not in text
    batch_features(ecgs / "simulated-001", tmp_path / "f.csv", lead="V1")
    (row,) = pd.read_csv(tmp_path / "f.csv").to_dict("records")
    assert (row["afsk_version"], json.loads(row["settings"])["lead"]) == (__version__, "V1")


@pytest.mark.parametrize(
    "span",
    [{"start": 2, "duration": 5}, {"onset": 2, "offset": 7}, {"t_start": 2, "t_end": 7}, {"start": -8, "length_s": 5}],
)
def test_other_names_for_a_span(ecgs, span):
    cohort = load_cohort(labels(ecgs, TABLE[:2].assign(**span)))
    assert (cohort.records[0].duration, list(cohort.frame)) == (5, ["record", "age", "sex"])
    np.testing.assert_allclose(
        cohort.records[0].signal, COHORT.records[0].pick(["II", "V1"]).crop(2, 7).signal, atol=1e-3
    )


def test_a_duration_alone_is_a_covariate_and_ages_are_no_classes(ecgs):
    cohort = load_cohort(labels(ecgs, TABLE[["record", "age"]].rename(columns={"age": "label"}).assign(duration=3)))
    assert (cohort.records[0].duration, cohort.target.tolist()) == (10, TABLE["age"].tolist())


@pytest.mark.parametrize("column", ["label", "patient"])
def test_na_is_missing(ecgs, column):
    table = TABLE[["record", "patient"]].assign(label="N")
    with pytest.raises(RecordError, match=f"line 3 gives no {column}"):
        load_cohort(labels(ecgs, table.assign(**{column: table[column].mask(table.index == 1, "NA")})))


def test_one_signal_under_two_patients_is_named(ecgs):
    first = COHORT.records[0].pick(["II", "V1"])
    write_record(first, ecgs / "same.hea")
    write_record(first.replace(signal=2 * first.signal), ecgs / "scaled.edf")
    table = TABLE[:12].assign(record=[*TABLE["record"][:10], "same", "scaled"])
    with pytest.warns(AfskWarning, match=r"simulated-001.hea and .*same.hea hold the same signal"):
        cohort = load_cohort(labels(ecgs, table))
    with pytest.warns(AfskWarning, match=r"simulated-001.hea and .*scaled.edf hold the same signal"):
        train_model(cohort, cv=2)


def test_covariates_of_another_folders_record_do_not_match(ecgs, tmp_path):
    model = train_model(labels(ecgs, TABLE), covariates=["age"], cv=2)
    other, ages = (
        shutil.copytree(ecgs, tmp_path / "siteB"),
        pd.DataFrame({"record": [f"{ecgs.name}/simulated-001"], "age": 70}),
    )
    answers = [
        predict_with_model([folder / "simulated-001"], model, covariates=ages).iloc[0] for folder in (ecgs, other)
    ]
    assert [answer["status"] for answer in answers] == ["ok", "declined"]
    assert "no line for simulated-001" in answers[1]["note"]
