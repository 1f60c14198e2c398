"""The event is the event, rows find their partners by name, and covariates keep their types. All data is simulated."""

import json
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils import Bunch
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

from afsk import RRFeatures, write_record
from afsk.datasets import load_cohort, make_af_cohort
from afsk.evaluation import adjusted_effects, cross_validate_pooled, leave_one_out, nested_search, score_predictions
from afsk.exceptions import AfskWarning
from afsk.prediction import load_model, predict_with_model, train_model
from afsk.tables import batch_evaluate

WORDS = [
    ("Recurrence", "Success"),
    ("Deceased", "Living"),
    ("died", "survived"),
    ("Checked", "Unchecked"),
    ("ja", "nein"),
    ("+", "-"),
]
RANDOM = np.random.default_rng(0)
MARKER = RANDOM.normal(size=120)
RECURS = RANDOM.exponential(np.exp(-0.7 * MARKER))
TABLE = pd.DataFrame(
    {"marker": MARKER, "age": RANDOM.integers(40, 90, 120), "time": RECURS.clip(max=0.8), "event": RECURS < 0.8}
)
COX = CoxPHSurvivalAnalysis(ties="efron").fit(TABLE[["marker"]], Surv.from_dataframe("event", "time", TABLE))
ODDS = LogisticRegression(C=np.inf, tol=1e-10).fit(TABLE[["marker"]], TABLE["event"])
TRUTH = {("event", "time"): np.exp(COX.coef_[0]), "event": np.exp(ODDS.coef_[0, 0])}
words = st.lists(st.text("abcXYZ", min_size=1, max_size=3), min_size=2, max_size=2, unique=True)


def spelt(event, other, table=TABLE):
    return table.assign(event=np.where(table["event"], event, other))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Lists of beats for the first rows of the table, whose mean interval follows the marker."""
    folder = tmp_path_factory.mktemp("beats")
    for row in range(24):
        intervals = 800 + 80 * MARKER[row] + np.random.default_rng(row).uniform(-150, 150, 40)
        np.savetxt(folder / f"r{row}.txt", intervals, "%.0f", header="RR (ms)", comments="")
    return folder


def labels(folder, table, name="labels.csv"):
    rows = table[table.index < 24].drop(columns="marker")
    rows.assign(record=[f"r{row}" for row in rows.index]).to_csv(folder / name, index=False)
    return folder / name


@pytest.mark.parametrize("outcome", TRUTH)
@pytest.mark.parametrize(("event", "other"), WORDS)
def test_the_event_is_the_event_and_the_table_names_it(event, other, outcome):
    with warnings.catch_warnings(action="error", category=AfskWarning):
        effects = adjusted_effects(spelt(event, other), outcome, markers="marker")
    assert effects["ratio"].item() == pytest.approx(TRUTH[outcome], rel=1e-4)
    assert effects["event"].item() == event


@pytest.mark.parametrize(("event", "other"), WORDS)
def test_a_label_table_has_the_same_event(folder, event, other):
    cohort = load_cohort(labels(folder, spelt(event, other)))
    assert (cohort.target["event"].tolist(), cohort.pos_label) == (TABLE["event"][:24].tolist(), event)


@pytest.mark.parametrize(
    ("event", "other", "message"),
    [(2, 1, "2 is taken for the event, as in R"), ("stroke", "bleed", "'stroke' is taken for the event")],
)
def test_a_doubtful_choice_is_said_aloud(event, other, message):
    with pytest.warns(AfskWarning, match=f"{message}.*pos_label"):
        effects = adjusted_effects(spelt(event, other), ("event", "time"), markers="marker")
    assert effects["ratio"].item() == pytest.approx(TRUTH["event", "time"], rel=1e-4)


def test_a_positive_value_that_is_not_there_is_an_error(folder):
    table = spelt("Recurrence", "Success")
    with pytest.raises(ValueError, match=r"'Relapse'.*not among"):
        adjusted_effects(table, ("event", "time"), markers="marker", pos_label="Relapse")
    with pytest.raises(ValueError, match=r"'Relapse'.*not among"):
        leave_one_out(COX, table[["marker"]], table[["event", "time"]], pos_label="Relapse")
    with pytest.raises(ValueError, match=r"'Relapse'.*not among"):
        batch_evaluate(labels(folder, table), pos_label="Relapse")
    with pytest.raises(ValueError, match="continuous"):
        adjusted_effects(table, "age", markers="marker", pos_label=60)


@settings(max_examples=5)
@given(st.permutations(range(60)), words)
def test_neither_the_order_of_rows_nor_the_spelling_changes_an_estimate(order, names):
    def estimates(table, event):
        X, options = table[["marker", "age"]], {"cv": 4, "pos_label": event}
        classes = cross_validate_pooled(LogisticRegression(tol=1e-10), X, table["event"], **options)
        times = cross_validate_pooled(COX, X, table[["event", "time"]], **options)
        effects = [adjusted_effects(table, outcome, markers="marker", pos_label=event) for outcome in TRUTH]
        return [
            *(value for name in classes.intervals for value in (getattr(classes, name), *classes.intervals[name])),
            *(times.concordance, *times.intervals["concordance"]),
            *(one[column].item() for one in effects for column in ("ratio", "ci_low", "p_value")),
        ]

    shuffled = spelt(*names).iloc[list(order)]
    assert estimates(shuffled, names[0]) == pytest.approx(estimates(TABLE[:60], True), rel=1e-4)


@pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
@pytest.mark.parametrize("cv", [3, None])
@settings(max_examples=2, phases=[Phase.generate])
@given(order=st.permutations(range(24)), names=words)
def test_nor_do_they_in_a_label_table(folder, cv, order, names):
    def estimates(table, event):
        found = batch_evaluate(
            labels(folder, table), RRFeatures(measures="rr_mean_ms"), cv=cv, pos_label=event, covariates="age"
        )
        scores = found.scores
        return [scores.concordance, *scores.intervals["concordance"], found.effects["ratio"].item()]

    assert estimates(spelt(*names).iloc[list(order)], names[0]) == pytest.approx(estimates(TABLE, True), rel=1e-4)


def test_a_search_scores_the_named_event():
    grid, X = {"class_weight": [{"a": 50, "z": 1}, {"a": 1, "z": 50}]}, TABLE[["marker"]]
    scores = nested_search(
        LogisticRegression(), grid, X, spelt("a", "z")["event"], cv=2, scoring="recall", pos_label="a"
    )
    assert scores.best_params == [{"class_weight": {"a": 50, "z": 1}}] * 2


@pytest.mark.parametrize("columns", [["time", "event"], ["label"]])
def test_every_output_names_the_event(afsk, columns):
    table = TABLE[:8].assign(event=["Recurrence", "Success"] * 4, record=[f"ecgs/r{row}" for row in range(8)])
    table.assign(label=table["event"])[["record", *columns]].to_csv("labels.csv", index=False)
    common = ["labels.csv", "--folds", "2", "--positive", "Success"]
    assert "Success" in afsk("evaluate", *common, "--out", "held.csv", "--html", "page.html").out
    held = pd.read_csv("held.csv")
    assert set(held["positive"]) == {"Success"}
    if "event" in held:
        assert held["event"].tolist() == (table["event"] == "Success").tolist()
    assert "<th>Event</th><td>Success" in Path("page.html").read_text()
    afsk("train", *common, "--out", "m.afsk")
    assert json.loads(zipfile.ZipFile("m.afsk").read("afsk-model.json"))["positive"] == "Success"
    assert "event         Success" in repr(load_model("m.afsk"))
    answer = predict_with_model(["ecgs/r0"], "m.afsk")
    assert answer.filter(["risk_of", "probability_of"]).to_numpy().tolist() == [["Success"]]


@pytest.mark.parametrize("code", [999, -99, "#NULL!", "#N/A", ".a"])
def test_a_code_for_a_missing_value_is_named(folder, code):
    table = TABLE.astype({"age": object})
    table.loc[3, "age"] = code
    with pytest.warns(AfskWarning, match=f"'age', '?{code}"):
        ages = load_cohort(labels(folder, table)).frame["age"]
    with pytest.warns(AfskWarning, match=f"'age', '?{code}|missing value and are left out") as said:
        effects = adjusted_effects(table, ("event", "time"), markers="marker", covariates="age")
    assert any(str(code) in str(warning.message) for warning in said)
    if isinstance(code, str):
        assert np.flatnonzero(ages.isna()).tolist() == [3]
        clean = adjusted_effects(TABLE.drop(3), ("event", "time"), markers="marker", covariates="age")
        assert effects["ratio"].item() == pytest.approx(clean["ratio"].item())


@pytest.mark.parametrize("code", ["#NULL!", "#N/A", ".a"])
def test_such_a_code_is_no_class(folder, code):
    label = spelt("yes", "no")["event"].astype(object).mask(TABLE.index == 3, code)
    with pytest.raises(ValueError, match=f"gives no label \\('{code}'\\)"):
        load_cohort(labels(folder, TABLE[["marker"]].assign(label=label)))
    with pytest.raises(ValueError, match=f"'{code}' for record 3"):
        leave_one_out(LogisticRegression(), TABLE[["marker"]], label)


DATES = pd.Series(pd.date_range("2020-01-01", periods=120))


@pytest.mark.parametrize("values", [DATES, DATES.dt.strftime("%d.%m.%Y"), DATES.dt.strftime("%d-%b-%y"), np.nan])
def test_dates_and_empty_covariates_are_refused_by_name(folder, values):
    table = TABLE.assign(ablated=values)
    with pytest.raises(ValueError, match="covariate 'ablated'"):
        adjusted_effects(table, ("event", "time"), markers="marker", covariates="ablated")
    with pytest.raises(ValueError, match="covariate 'ablated'"):
        batch_evaluate(labels(folder, table), covariates=["ablated"])
    if values is not np.nan:
        with pytest.raises(ValueError, match="'ablated' holds"):
            adjusted_effects(table, ("event", "ablated"), markers="marker")
        with pytest.raises(ValueError, match="follow-up is"):
            load_cohort(labels(folder, table.drop(columns="time").rename(columns={"ablated": "follow-up"})))


def test_indexes_that_lack_different_patients_are_refused():
    with pytest.raises(ValueError, match=r"\[70\] are only in X, and \[3\] only in y"):
        leave_one_out(LogisticRegression(), TABLE[["marker"]].drop(3), TABLE["event"].drop(70))
    with pytest.warns(AfskWarning, match="matched by position"):
        cross_validate_pooled(
            LogisticRegression(), TABLE[["marker"]].drop(3), TABLE["event"].drop(3).reset_index(drop=True)
        )


@pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
@pytest.mark.parametrize(
    "values",
    [pd.Categorical([1, 2] * 6), [False, True] * 6, ["1", "2"] * 6, [1, 2] * 6, pd.Categorical([0.5, 2.0] * 6)],
)
def test_a_covariate_keeps_its_type_from_training_to_prediction(values, tmp_path):
    records = [record.replace(name=f"r{k}") for k, record in enumerate(make_af_cohort(12, duration=10).records)]
    frame = pd.DataFrame({"record": pd.Series(records, dtype=object), "kind": values})
    cohort = Bunch(records=records, target=np.array(["no", "yes"] * 6), frame=frame)
    columns = make_column_transformer((RRFeatures(measures="rr_regularity"), "record"), (OneHotEncoder(), ["kind"]))
    own = make_pipeline(columns, LogisticRegression())
    for options in ({"covariates": ["kind"]}, {"pipeline": own}):
        model = train_model(cohort, cv=2, out=tmp_path / "m.afsk", **options)
        expected = model.pipeline.predict_proba(frame[:2])[:, 1]
        frame[:2].assign(record=["r0", "r1"]).to_csv(tmp_path / "new.csv", index=False)
        for X, table in ((frame[:2], None), (records[:2], tmp_path / "new.csv")):
            answer = predict_with_model(X, tmp_path / "m.afsk", covariates=table)
            assert answer["probability"].tolist() == pytest.approx(expected)


def test_covariates_find_their_records_by_name(afsk, simulated_ecgs):
    pd.DataFrame({"record": [f"ecgs/r{k}" for k in range(8)], "label": list("NT" * 4), "age": range(60, 68)}).to_csv(
        "labels.csv", index=False
    )
    afsk("train", "labels.csv", "--covariates", "age", "--folds", "2", "--out", "m.afsk")
    Path("new").mkdir()
    for name in ("h1", "p", "p.1"):
        write_record(simulated_ecgs[0].replace(leads=["II", "V1"]), "new/x.edf").rename(f"new/{name}.edf")
    Path("ages.csv").write_text("Record ID,age\np.1,200\nH1,100\nh9,60\n")
    said = afsk("predict", "new", "--model", "m.afsk", "--covariates", "ages.csv", "--out", "t.csv").err
    notes = pd.read_csv("t.csv").set_index("record")["note"]
    assert "its age is 100" in notes["h1"]
    assert "its age is 200" in notes["p.1"]
    assert "has no line for p" in notes["p"]
    assert "no recording here matches 'h9'" in said


def test_categories_of_a_frame_stay_categories(folder):
    table = pd.DataFrame({"record": [folder / f"r{k}" for k in range(3)], "label": list("NTN")})
    assert load_cohort(table.assign(site=pd.Categorical([1, 2, 3]))).frame["site"].tolist() == ["1", "2", "3"]


def test_an_unknown_word_does_not_hide_that_labels_are_a_models(folder):
    table = pd.DataFrame({"record": [folder / "r0"], "label": "N", "model_labelled": "WAHR"})
    with pytest.raises(ValueError, match="model_labelled is 'wahr'"):
        load_cohort(table)


def test_a_workbook_of_several_sheets_says_which_is_read(folder):
    with pd.ExcelWriter(folder / "labels.xlsx") as book:
        for name in ("draft", "final"):
            pd.DataFrame({"record": ["r0"], "label": "N"}).to_excel(book, sheet_name=name, index=False)
    with pytest.warns(AfskWarning, match="'draft', 'final'.*only the first"):
        load_cohort(folder / "labels.xlsx")


def test_scores_from_scikit_learn_are_not_turned_round():
    y = np.where(TABLE["event"], "Recurrence", "Success")
    chances = LogisticRegression().fit(TABLE[["marker"]], y).predict_proba(TABLE[["marker"]])
    with pytest.warns(AfskWarning, match="higher for 'Success'.*pos_label="):
        assert score_predictions(y, y, chances[:, 1]).auc == pytest.approx(roc_auc_score(y, chances[:, 1]))
    named = score_predictions(y, y, chances[:, 0], pos_label="Recurrence")
    assert named.auc == pytest.approx(roc_auc_score(y, chances[:, 1]))


def test_another_spelling_of_the_event_is_not_censored():
    table = spelt("Yes", "No")
    first = table.index[table["event"] == "Yes"][0]
    table.loc[first, "event"] = "yes "
    with pytest.raises(ValueError, match="'Yes' and 'yes '"):
        adjusted_effects(table, ("event", "time"), markers=["marker"], pos_label="Yes")


@pytest.mark.filterwarnings("ignore:.*too few")
@pytest.mark.parametrize("column", ["event", "sex", "patient"])
def test_text_for_a_missing_value_is_missing_in_a_frame_too(column):
    table = spelt("Yes", "No").assign(sex=["F", "F", "M"] * 40, patient=[f"p{row}" for row in range(120)])
    options = {"markers": ["marker"], "covariates": ["sex"], "groups": "patient", "pos_label": "Yes"}
    expected = adjusted_effects(table[2:], ("event", "time"), **options)
    table.loc[:1, column] = ["NA", ""]
    with pytest.warns(AfskWarning, match="2 of 120 rows have a missing value"):
        found = adjusted_effects(table, ("event", "time"), **options)
    assert found["ratio"].item() == pytest.approx(expected["ratio"].item())


def test_one_word_among_numbers_does_not_make_them_categories():
    table = TABLE.assign(age=[">89", *map(str, np.arange(119) % 30 + 50)])
    with pytest.raises(ValueError, match="'age' holds numbers, and also '>89'"):
        adjusted_effects(table, ("event", "time"), markers=["marker"], covariates=["age"])
