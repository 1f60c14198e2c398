"""Rules of inclusion, the flow of patients, and the files for a paper."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import chi2

from afsk import write_record
from afsk.datasets import make_outcome_cohort
from afsk.prediction import feature_table, predict_with_model, train_model
from afsk.report import export_evaluation, methods_paragraph
from afsk.tables import batch_evaluate

pytestmark = pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
RULES = ["site=A,b", "age>=50", "rhythm=AF", "f_wave_quality>=0.5"]


@pytest.fixture(scope="module")
def labels(tmp_path_factory):
    """Simulated ECGs whose files hold the age and sex. One is flat, one is missing, and two are of another site."""
    folder, cohort = tmp_path_factory.mktemp("simulated"), make_outcome_cohort(32)
    for record, age, sex in zip(cohort.records, cohort.table["age"], cohort.table["sex"], strict=True):
        record = record.replace(metadata={"age": round(age), "sex": sex})
        write_record(
            record.replace(signal=0 * record.signal) if record.name.endswith("05") else record,
            folder / f"{record.name}.hea",
        )
    table = cohort.table[["record"]].assign(
        label=np.where(cohort.table["event"], "yes", "no"), site=["C"] * 2 + ["A", "B"] * 15
    )
    table.loc[32] = ["absent", "no", "A"]
    table.assign(patient=range(33)).to_csv(folder / "labels.csv", index=False)
    return folder / "labels.csv"


@pytest.fixture(scope="module")
def expected(labels):
    """The rows that meet the rules, from the table of features."""
    table = pd.read_csv(labels, index_col="record")[:32]
    table = table.join(feature_table([labels.with_name(name) for name in table.index], demographics=True))
    return table.query("site != 'C' and age >= 50 and rhythm == 'AF' and f_wave_quality >= 0.5")


@pytest.fixture(scope="module")
def evaluation(labels):
    return batch_evaluate(labels, cv=3, covariates=["age", "sex"], include=RULES)


def test_the_flow_accounts_for_every_record(evaluation, expected):
    assert evaluation.scores.names.tolist() == expected.index.tolist()
    flow = evaluation.flow["records"]
    assert (flow["Listed"], flow["Left out: does not meet site = A, b"], flow["Scored"]) == (33, 2, len(expected))
    assert flow.iloc[1:].sum() == 33
    assert len(evaluation.excluded) == 33 - len(expected)


def test_the_characteristics_are_by_outcome(evaluation, expected):
    column, own = evaluation.characteristics["Label: yes"], expected[expected["label"] == "yes"]
    assert column["age, median (quartiles)"].startswith(f"{own['age'].median():g} (")
    women = own["sex"].str.upper().str.startswith("F")
    assert f"{women.sum()} ({women.mean():.0%})" in column.filter(like="sex").tolist()
    assert f"{len(own)} patients with the event" in evaluation.about["events"]


def test_the_test_of_all_measures_is_statsmodels(evaluation, expected):
    covariates = sm.add_constant(
        np.column_stack([expected["age"], expected["sex"] == expected["sex"].iloc[0]]).astype(float)
    )
    measures = evaluation.features.drop(columns="age").to_numpy()
    measures = (measures - measures.mean(axis=0)) / measures.std(axis=0)
    base, full = (
        sm.Logit(expected["label"] == "yes", X).fit(disp=0) for X in (covariates, np.hstack([covariates, measures]))
    )
    assert evaluation.joint_test.p_value == pytest.approx(
        chi2.sf(2 * (full.llf - base.llf), measures.shape[1]), rel=1e-4
    )


def test_the_methods_are_true_of_what_ran(evaluation):
    text = methods_paragraph(evaluation)
    for said in (
        "rhythm = AF",
        "logistic regression",
        "DeLong",
        "likelihood",
        "Missing values",
        "event was the value 'yes'",
    ):
        assert said in text
    assert "last 60 s" not in text
    assert text.count("standardised") == 1


def test_an_export_replaces_and_removes_only_its_own_files(evaluation, tmp_path):
    files = export_evaluation(evaluation, tmp_path)
    assert {"flow.csv", "characteristics.csv", "roc.svg", "roc.pdf", "methods.txt"} <= {file.name for file in files}
    assert pd.read_csv(tmp_path / "scores.csv", index_col=0).loc["auc", "value"] == pytest.approx(evaluation.scores.auc)
    assert "Mean RR interval (ms)" in (tmp_path / "effects.svg").read_text(encoding="utf-8")
    (tmp_path / "flow.csv").write_text("edited")
    with pytest.warns(UserWarning, match="flow.csv is from an earlier run"):
        fewer = export_evaluation(evaluation.scores, tmp_path)
    assert set(tmp_path.iterdir()) == {*fewer, tmp_path / "flow.csv"}


def test_a_model_takes_age_and_sex_from_the_new_file(labels, expected):
    table = pd.read_csv(labels)[:32]
    table["record"] = [labels.with_name(name) for name in table["record"]]
    model = train_model(table, cv=2, covariates=["age", "sex"], include=RULES)
    assert model.score["records"] == len(expected)
    name = expected.index[0]
    own = predict_with_model([labels.with_name(name)], model)
    given = predict_with_model([labels.with_name(name)], model, covariates=expected[["age", "sex"]][:1].reset_index())
    older = predict_with_model(
        [labels.with_name(name)], model, covariates=pd.DataFrame({"record": [name], "age": [99]})
    )
    assert own["probability"].item() == given["probability"].item() != older["probability"].item()


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("rhythm=afib", "no value of rhythm"),
        ("weight>3", "names none of"),
        ("site>A", "needs one number"),
        ("AF", "no rule"),
    ],
)
def test_a_rule_that_cannot_be_meant_is_refused(afsk, labels, rule, cause):
    result = afsk("evaluate", str(labels), "--include", rule)
    assert (result.code, cause in result.err) == (2, True)


def test_effects_after_a_search_say_that_they_are_too_good(labels):
    grid = {"features__atrial__measures": ["atrial_frequency", "f_wave_amplitude_mv"]}
    with pytest.warns(UserWarning, match="overstate the effects"):
        searched = batch_evaluate(labels, cv=2, covariates=["age"], grid=grid)
    assert "chose among 2 settings" in methods_paragraph(searched)


def test_a_covariate_with_the_name_of_a_measure_is_refused(labels):
    other = labels.with_name("clash.csv")
    pd.read_csv(labels).assign(atrial_frequency=np.arange(33) / 4).to_csv(other, index=False)
    with pytest.raises(ValueError, match="both a covariate and a measure"):
        batch_evaluate(other, cv=2, covariates=["atrial_frequency"])
