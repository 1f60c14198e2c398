import io
import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy.stats import binomtest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV
from sklearn.tree import DecisionTreeClassifier
from sksurv.linear_model import CoxPHSurvivalAnalysis

from afsk import AtrialFeatures, DFAFeatures, QRSTCanceller, Record, ThresholdClassifier, plotting, read_record
from afsk.datasets import make_af_cohort, make_electrograms
from afsk.evaluation import leave_one_out, score_predictions
from afsk.prediction import find_episodes

AWKWARD = r"$\nonsense{$"  # It cannot be drawn as mathematics.
VALUES, LABELS = np.array([7, 6.5, 5.1, 5.3, 4.8, 4.0]), np.array(list("NNNTTT"))
PREDICTED = score_predictions([0, 0, 1, 0, 1, 1], [0, 0, 0, 1, 1, 1], probabilities=[0.1, 0.2, 0.3, 0.6, 0.7, 0.8])
EFFECTS = pd.DataFrame({"ratio": 9, "ratio_per_sd": 2, "ci_low_per_sd": 1.2, "ci_high_per_sd": 3.5}, index=[AWKWARD])
TIMES = pd.DataFrame({"event": [1, 0, 1, 1, 0, 1], "time": [1, 2, 3, 4, 5, 6]})
RISKS = leave_one_out(CoxPHSurvivalAnalysis(alpha=1), VALUES[:, None], TIMES, auc=False)


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def ecg():
    (simulated,) = make_af_cohort(1, duration=20, atrial_frequency=6).records
    return simulated.replace(name=AWKWARD, leads=[AWKWARD, "V1"])


@pytest.fixture(scope="module")
def atrial(ecg):
    return QRSTCanceller().transform([ecg])[0]


def legend(ax):
    return ax.get_legend_handles_labels()[1]


def line(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label))


@pytest.mark.parametrize("name", plotting.__all__)
def test_every_figure_is_labelled_and_shows_names_as_text(name, ecg, atrial, ax, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)  # Given axes, nothing may import it.
    named, groups = pd.Series(VALUES, name=AWKWARD), [AWKWARD] * 3 + ["b"] * 3
    results = {"params": [{"a": AWKWARD, AWKWARD: 1}], "mean_test_score": [0.5]}
    arguments = {
        "plot_ecg": (ecg, atrial),
        "plot_f_waves": (ecg, atrial),
        "plot_dfa_curves": ([atrial], [AWKWARD]),
        "plot_rescaled_range": ([ecg], [AWKWARD]),
        "plot_bland_altman": (named, named + 1),
        "plot_calibration": ({AWKWARD: PREDICTED},),
        "plot_net_benefit": ({AWKWARD: PREDICTED},),
        "plot_effects": (EFFECTS,),
        "plot_survival": (RISKS,),
        "plot_marker": (named, named**2),
        "plot_groups": (named, groups),
        "plot_scatter": (named, named, groups),
        "plot_roc": ({AWKWARD: VALUES}, groups),
        "plot_surrogates": (named, np.eye(6), groups),
        "plot_search": (results, "a", AWKWARD),
        "plot_electrograms": (make_electrograms(duration=5).records[0],),
        "plot_timeline": (find_episodes(ecg),) if name == "plot_timeline" else (),
    }.get(name, (atrial,))
    assert getattr(plotting, name)(*arguments, ax=ax) is ax
    assert all((ax.get_xlabel(), ax.get_ylabel())) or all(panel.get_xlabel() for panel in ax.child_axes or [ax])
    ax.figure.savefig(io.BytesIO(), dpi=30)


def test_without_axes_a_pyplot_figure_is_made():
    import matplotlib.pyplot as plt

    figure = plotting.plot_groups(VALUES, LABELS).figure
    assert plt.gcf() is figure
    plt.close(figure)


def test_ecg_keeps_record_time_and_marks_the_atrial_signals_beats(ecg, atrial, ax):
    plotting.plot_ecg(ecg, atrial.pick("V1"), lead="v1", start=-5, ax=ax)
    assert ax.get_xlim() == (15, 20)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), ecg.signal[1, 15 * 128 :])
    assert line(ax, "atrial").get_ydata().max() < ax.lines[0].get_ydata().min()
    expected = atrial.beat_times[(atrial.beat_times >= 15) & (atrial.beat_classes == 0)]
    np.testing.assert_allclose(line(ax, "class 0").get_xdata(), expected)


def test_ecg_shades_only_its_own_leads_gaps(ecg):
    signal = ecg.signal.copy()
    signal[0, 256:512] = np.nan
    drawn = [plotting.plot_ecg(ecg.replace(signal=signal), lead=k, ax=Figure().add_subplot()) for k in (0, 1)]
    assert [legend(ax) for ax in drawn] == [["gap"], []]


def test_spectrum_marks_the_peak_and_skips_a_dead_lead(ax):
    wave = np.sin(2 * np.pi * 6.25 * np.arange(2560) / 128)
    plotting.plot_spectrum(Record([0 * wave, wave], 128, leads=["II", "V1"]), ax=ax)
    assert legend(ax) == ["V1: 6.25 Hz"]


def test_frequency_course_breaks_at_a_gap(ax):
    wave = np.sin(2 * np.pi * 6 * np.arange(2560) / 128)
    wave[1000:1500] = np.nan
    frequency = plotting.plot_frequency_course(Record(wave, 128), ax=ax).lines[0].get_ydata()
    assert np.isnan(frequency).sum() == 1
    assert np.nanmedian(frequency) == pytest.approx(6)


def test_figures_give_the_tables_rate(ecg, atrial, ax):
    rate = f"{AtrialFeatures('atrial_frequency').transform([atrial]).item():.2f} Hz"
    assert legend(plotting.plot_frequency_course(atrial, ax=ax)) == [f"atrial rate {rate}"]
    assert rate in plotting.plot_f_waves(ecg, atrial, ax=Figure().add_subplot()).child_axes[2].get_xlabel()


def test_noise_gets_a_grey_spectrum_without_a_peak(ax):
    plotting.plot_spectrum(Record(np.random.default_rng(0).normal(0, 0.02, 2560), 128, leads=["V1"]), ax=ax)
    (drawn,) = ax.lines
    assert drawn.get_label() == "V1 (no f-waves)"
    assert len(set(to_rgb(drawn.get_color()))) == 1


@pytest.mark.parametrize("name", ["101", "112"])  # the first has a steady artefact at 8.3 Hz
def test_sinus_rhythm_gets_a_grey_course_without_a_rate(name, data_dir, ax):
    (atrial,) = QRSTCanceller().transform([read_record(data_dir / "mitdb" / name, stop=60)])
    (drawn,) = plotting.plot_frequency_course(atrial, ax=ax).lines
    assert drawn.get_label() == "no f-waves"
    assert len(set(to_rgb(drawn.get_color()))) == 1


def test_dfa_shows_the_features(atrial, ax):
    features = DFAFeatures(measures=("alpha1", "alpha2", "crossover_ms"))
    ((alpha1, alpha2, crossover),) = features.fit_transform([atrial.pick(1)])
    plotting.plot_dfa(atrial, lead=1, ax=ax)
    fits = [np.log(drawn.get_xydata()) for drawn in ax.lines if "=" in drawn.get_label()]
    assert [np.polyfit(*fit.T, 1)[0] for fit in fits] == pytest.approx([alpha1, alpha2])
    assert line(ax, "crossover").get_xdata()[0] == pytest.approx(crossover)


def test_groups_leave_out_nan_and_show_the_mark(ax):
    plotting.plot_groups([*VALUES, np.nan], [*LABELS, "T"], mark=6.1, threshold=5.5, ax=ax)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["N\n(n = 3)", "T\n(n = 3)"]
    assert [line(ax, label).get_ydata()[0] for label in ("this record", "threshold")] == [6.1, 5.5]


def test_roc_takes_values_and_scores(ax):
    scores = leave_one_out(ThresholdClassifier(), VALUES[:, None], LABELS)
    plotting.plot_roc({"rate": VALUES, "held out": scores}, LABELS, pos_label="N", ax=ax)
    area = roc_auc_score(LABELS == "N", VALUES)
    assert legend(ax) == [f"rate: AUC {area:.3f}", f"held out: AUC {scores.auc:.3f}"]


def test_roc_never_gives_the_area_of_pooled_scores(ax):
    X, y = np.random.default_rng(1).normal(size=(20, 2)), np.array(list("NT" * 10))
    scores, without = (leave_one_out(LogisticRegression(C=0.01), X, y, auc=auc) for auc in (True, False))
    assert roc_auc_score(y, scores.scores) < scores.auc - 0.3
    plotting.plot_roc({"noise": scores, "no AUC": without}, ax=ax)
    assert legend(ax) == [f"noise: AUC {scores.auc:.3f}", "no AUC"]


@pytest.mark.parametrize("name", ["groups", "scatter", "roc", "surrogates", "dfa_curves", "rescaled_range"])
def test_labels_in_another_order_are_refused(name, ecg, ax):
    values, records = pd.Series(VALUES), pd.Series([ecg] * 6)
    arguments = {
        "scatter": (values, values),
        "surrogates": (values, np.eye(6)),
        "dfa_curves": (records,),
        "rescaled_range": (records,),
    }.get(name, (values,))
    with pytest.raises(ValueError, match="in another order"):
        getattr(plotting, f"plot_{name}")(*arguments, pd.Series(LABELS).iloc[::-1], ax=ax)


def test_search_shows_the_best_over_other_parameters(ax):
    X = np.random.default_rng(0).normal(size=(60, 2))
    grid = {"max_depth": [1, None], "min_samples_leaf": [1, 5, 20], "criterion": ["gini", "entropy"]}
    search = GridSearchCV(DecisionTreeClassifier(random_state=0), grid, cv=2).fit(X, X.prod(axis=1) > 0)
    plotting.plot_search(search, "min_samples_leaf", "max_depth", ax=ax)
    best = search.cv_results_["mean_test_score"].reshape(2, 2, 3).max(axis=0)
    np.testing.assert_allclose(ax.images[0].get_array(), best)
    with pytest.raises(ValueError, match="choose from"):
        plotting.plot_search(pd.DataFrame(search.cv_results_), "depth", "criterion", ax=ax)


def test_mistakes_are_named(ecg, ax):
    with pytest.raises(TypeError, match="one Record"):
        plotting.plot_spectrum([ecg], ax=ax)
    with pytest.raises(ValueError, match="no signal"):
        plotting.plot_ecg(Record(None, 128, beat_times=[1, 2]), ax=ax)
    with pytest.raises(ValueError, match="one value and one label"):
        plotting.plot_groups(VALUES, LABELS[1:], ax=ax)
    with pytest.raises(ValueError, match="two classes"):
        plotting.plot_roc(VALUES, list("NNSSTT"), ax=ax)


def test_all_leads_are_drawn_apart_and_no_interval_crosses_a_gap():
    (record,) = make_af_cohort(1, n_leads=12, duration=30).records
    ax = plotting.plot_leads(record, stop=10, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == list(record.leads)
    np.testing.assert_allclose([np.median(line.get_ydata()) for line in ax.lines], ax.get_yticks(), atol=1e-9)
    assert all(upper.get_ydata().min() > lower.get_ydata().max() for upper, lower in pairwise(ax.lines))
    broken = record.replace(signal=np.where(abs(np.arange(record.n_times) / record.fs - 15) < 2, np.nan, record.signal))
    before, after = plotting.plot_rr(broken, ax=Figure().subplots()).lines
    assert before.get_xdata().max() < 13 < 17 < after.get_xdata().min()


def test_a_lead_without_f_waves_is_grey_and_has_no_rate():
    signal = np.random.default_rng(0).normal(scale=0.02, size=(2, 2500))
    signal[1] += 0.05 * np.sin(2 * np.pi * 6 * np.arange(2500) / 250)
    record = Record(signal, 250, leads=["V6", "V1"])
    _, waves, spectra = plotting.plot_f_waves(record, record, ax=Figure().subplots()).child_axes
    assert [np.ptp(to_rgb(line.get_color())) == 0 for line in waves.lines] == [True, False]
    assert [text.get_text().split(" (")[0].strip() for text in spectra.texts] == ["none", "6.0 Hz"]


def test_bland_altman_draws_the_bias_and_its_limits(ax):
    points, *levels = plotting.plot_bland_altman([1, 2, 3, 4], [2, 4, 6, np.nan], ax=ax).lines
    assert points.get_xydata().tolist() == [[1.5, 1], [3, 2], [4.5, 3]]
    assert [level.get_ydata()[0] for level in levels] == pytest.approx([2, 3.96, 0.04])


def test_the_figures_of_an_outcome_study_against_hand_counts():
    _, bins = plotting.plot_calibration(PREDICTED, n_bins=2, ax=Figure().subplots()).lines
    np.testing.assert_allclose(bins.get_xydata(), [[0.2, 1 / 3], [0.7, 2 / 3]])
    model, everyone, _ = plotting.plot_net_benefit(PREDICTED, ax=Figure().subplots()).lines
    assert [np.interp(0.25, *curve.get_data()) for curve in (model, everyone)] == pytest.approx(
        [(3 - 1 / 3) / 6, 2 / 6]
    )
    curve, censored = plotting.plot_survival(RISKS, n_groups=1, ax=Figure().subplots()).lines
    assert curve.get_ydata() == pytest.approx([1, 5 / 6, 5 / 8, 5 / 12, 0, 0])
    np.testing.assert_allclose(censored.get_xydata(), [[2, 5 / 6], [5, 5 / 12]])
    assert plotting.plot_effects(EFFECTS, ax=Figure().subplots()).lines[1].get_xdata() == [2]


def test_survival_shows_the_numbers_at_risk_the_time_unit_and_the_event(ax):
    plotting.plot_survival(RISKS, n_groups=1, time_label="Months", ax=ax)
    counts = {text.xy[0]: int(text.get_text()) for text in ax.texts if text.get_text().isdigit()}
    assert counts == {tick: (TIMES["time"] >= tick).sum() for tick in ax.get_xticks()}
    assert (ax.get_xlabel(), ax.get_title("left")) == ("Months", "Event: 1")


def test_effects_take_labels_and_name_the_event(ax):
    plotting.plot_effects(EFFECTS.assign(event="recurrence"), labels={AWKWARD: "Frequency (Hz)"}, ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["Frequency (Hz)"]
    assert ax.get_title("left") == "Event: recurrence"


def test_calibration_bars_count_patients(ax):
    y, chances = np.repeat([0, 0, 1, 0, 1, 1], 4), np.repeat(PREDICTED.probabilities, 4)
    scores = score_predictions(y, y, probabilities=chances, groups=np.arange(24) // 4)
    bars = plotting.plot_calibration(scores, n_bins=2, ax=ax).collections[0].get_segments()
    np.testing.assert_allclose([bar[:, 1] for bar in bars], [binomtest(k, 3).proportion_ci() for k in (1, 2)])


def test_copies_of_a_patient_do_not_narrow_the_roc_band():
    y = np.arange(40) % 2
    values = np.random.default_rng(0).normal(y)

    def band(copies, by_patient):
        groups = np.arange(40).repeat(copies) if by_patient else None
        ax = plotting.plot_roc(values.repeat(copies), y.repeat(copies), groups=groups, ax=Figure().subplots())
        return ax.collections[0].get_paths()[0].vertices[:, 1]

    np.testing.assert_allclose(band(4, True), band(1, False))
    assert abs(band(4, False) - band(1, False)).max() > 0.1


def test_a_marker_gets_the_band_of_least_squares(ax):
    outcome = np.array([3, 1, 4, 1, 5, 9.0])
    band = plotting.plot_marker(VALUES, outcome, ax=ax).collections[0].get_paths()[0].vertices
    expected = sm.OLS(outcome, sm.add_constant(VALUES)).fit().get_prediction([1, 7]).conf_int()[0]
    np.testing.assert_allclose(np.unique(band[band[:, 0] == 7, 1]), expected)
