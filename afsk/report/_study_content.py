"""What a report on a study holds: its sections, with their tables and figures. A page and an export both show these."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from afsk import plotting
from afsk._models.study import Evaluation, effects_text
from afsk.evaluation import (
    CLASSES,
    CONTINUOUS,
    TIME_TO_EVENT,
    TITLES,
    AddedValue,
    LikelihoodRatioTest,
    Scores,
    score_texts,
    setting_text,
)
from afsk.measures import labels_of
from afsk.report._methods import methods_paragraph, rounded

_MOST_FEATURES = 36
_MOST_MAPS = 6
_MEANINGS = {
    "accuracy": "Share of the records that were predicted right",
    "sensitivity": "The same, among those labelled {}",
    "specificity": "The same, among the others",
    "auc": "Chance that a record labelled {} scores above another",
    "brier": "Mean squared error of the probabilities; 0 is best",
    "calibration_slope": "Ideally 1; below it, the probabilities are too extreme",
    "calibration_intercept": "Ideally 0; below it, the probabilities are too high",
    "concordance": "Chance that of two patients, the one with the higher risk has the event first",
    "r2": "Share of the outcome's variance that is explained",
    "mae": "Mean distance of a prediction from the outcome",
}
_BETWEEN = "\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}"


class Table(NamedTuple):
    """A table as it is `shown`, with its index as the first column. `exact` has its numbers in full, if they differ."""

    name: str
    shown: pd.DataFrame
    exact: pd.DataFrame | None = None
    has_header: bool = True


class Picture(NamedTuple):
    """A figure. `draw` is given `ax`, and `size` is in inches."""

    name: str
    draw: Callable[..., Any]
    size: tuple[float, float]
    text: str
    has_caption: bool = True


class Section(NamedTuple):
    """A heading, and its paragraphs, tables and pictures. The pictures stand side by side at `least_rem` or wider."""

    heading: str
    items: Sequence[str | Table | Picture]
    least_rem: int = 26


def sections_of(result: Evaluation | AddedValue | Scores) -> list[Section]:
    """Return the sections of a report, in order."""
    study = result if isinstance(result, Evaluation) else None
    added = result.added if isinstance(result, Evaluation) else result if isinstance(result, AddedValue) else None
    scores = scores_in(result)
    sections = [
        *(_patients(study) if study else ()),
        *(_added_value(added, study is not None) if added else ()),
        Section("Held-out scores" if added is None else "Held-out scores of the full model", [_scores(scores)]),
        *(_classes(scores) if scores.kind == CLASSES else ()),
        Section("Curves", list(_curves(scores, added, study is not None)), 20),
        *(_importance(scores.importance) if scores.importance is not None else ()),
    ]
    if study is not None:
        sections += [*_effects(study), *_features(study), *_search(study)]
    sections.append(Section("Methods", methods_paragraph(result).split("\n\n")))
    if study is not None:
        sections += _records(study)
    if scores.kind == CLASSES and not scores.correct.all():
        wrong = scores.table.query("not correct").loc[:, :"score"].dropna(axis=1).round(2)
        table = Table("predicted-wrongly", wrong.rename(columns=str.capitalize).set_index("Record"))
        sections.append(Section(f"Predicted wrongly: {len(wrong)}", [table]))
    return sections


def scores_in(result: Any) -> Scores:
    """Return the scores of a result's full model."""
    if isinstance(result, Evaluation):
        return result.scores
    if isinstance(result, AddedValue):
        return result.full
    if not isinstance(result, Scores):
        raise TypeError(f"a report needs an Evaluation, an AddedValue or Scores, not {type(result).__name__}")
    return result


def _frame(header: Sequence[str], rows: Any) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=list(header)).set_index(header[0])


def _title(name: str) -> str:
    return TITLES[name][0].upper() + TITLES[name][1:]


def _patients(study: Evaluation) -> Iterator[Section]:
    if study.flow is not None:
        yield Section(
            "Flow of patients", [Table("flow", study.flow.rename(columns=str.capitalize).rename_axis("Step"))]
        )
    if study.characteristics is not None:
        yield Section(
            "Characteristics", [Table("characteristics", study.characteristics.rename_axis("Characteristic"))]
        )
    about = _frame(("Aspect", "What was scored"), ((name.capitalize(), text) for name, text in study.about.items()))
    yield Section("What was scored", [Table("about", about, has_header=False)])


def _scores(scores: Scores) -> Table:
    shown, exact = [], []
    for name, meaning in _MEANINGS.items():
        value = getattr(scores, name)
        if not np.isnan(value):
            text, *ends = score_texts(name, value, scores.intervals[name])
            shown.append((_title(name), text, _BETWEEN.join(ends), meaning.format(scores.pos_label)))
            exact.append((name, value, *scores.intervals[name], scores.pos_label if scores._has_event else None))
    return Table(
        "scores",
        _frame(("Score", "Value", "95% interval", "Meaning"), shown),
        _frame(("score", "value", "ci_low", "ci_high", "event"), exact),
    )


def _added_value(added: AddedValue, is_of_covariates: bool) -> Iterator[Section]:
    shown, exact = [], []
    for name, difference in added.differences.items():
        base, full, p_value = getattr(added.base, name), getattr(added.full, name), added.p_values.get(name, np.nan)
        interval = _BETWEEN.join(map("{:+.3f}".format, added.intervals[name]))
        shown.append((_title(name), f"{base:.3f}", f"{full:.3f}", f"{difference:+.3f}", interval, f"{p_value:.3g}"))
        exact.append((name, base, full, difference, *added.intervals[name], p_value))
    models = ("Covariates alone", "With the ECG") if is_of_covariates else ("Base model", "Full model")
    table = Table(
        "added-value",
        _frame(("Score", *models, "Difference", "95% interval", "p"), shown),
        _frame(("score", "base", "full", "difference", "ci_low", "ci_high", "p_value"), exact),
    )
    heading = "Does the ECG add to the covariates?" if is_of_covariates else "Does the full model add to the base?"
    advice = "Where an interval holds 0, this cohort does not show that predictions improve."
    if np.fmin(added.base.auc, added.base.concordance) < 0.5:
        advice += " The first model scores below chance, which is bad luck and makes the gain look larger than it is."
    yield Section(heading, [table, advice])


def _classes(scores: Scores) -> Iterator[Section]:
    confusion = scores.confusion.rename(columns="Predicted {}".format).rename_axis("Label")
    exact = scores.by_class
    shown = pd.DataFrame({"Records": exact["count"]}).rename_axis("Label")
    for name in ("sensitivity", "specificity", "precision"):
        ends = zip(exact[name], exact[f"{name}_low"], exact[f"{name}_high"], strict=True)
        texts = ["" if np.isnan(value) else f"{value:.0%} ({low:.0%}{_BETWEEN}{high:.0%})" for value, low, high in ends]
        shown[f"{name.capitalize()} (95% interval)"] = texts
    shown["F1"] = exact["f1"].map("{:.2f}".format)
    yield Section("Labels and predictions", [Table("confusion", confusion), Table("by-class", shown, exact)])


def _curves(scores: Scores, added: AddedValue | None, is_of_covariates: bool) -> Iterator[str | Picture]:
    size = (4.6, 4.2)
    models = {"": scores}
    if added is not None:
        names = ("covariates", "with the ECG") if is_of_covariates else ("base model", "full model")
        models = dict(zip(names, (added.base, scores), strict=True))
    if scores.kind == TIME_TO_EVENT:
        for name, one in models.items():
            text = "Kaplan-Meier curves by held-out predicted risk" + (f": {name}." if name else ".")
            draw = partial(plotting.plot_survival, one, time_label="Time, in the table's unit")
            yield Picture(f"survival {name}", draw, (5.6, 4.8), text)
    elif scores.kind == CONTINUOUS:
        yield Picture(
            "predictions", partial(_draw_predictions, scores), size, "The outcome against its held-out prediction."
        )
    elif np.isnan(scores.scores).any():
        yield "There is no ROC curve, which needs two classes and a classifier that gives scores."
    else:
        text = "ROC curve of the held-out scores. They come from different fits, so its area can differ from the AUC."
        yield Picture("roc", partial(plotting.plot_roc, models), size, text)
        if scores.probabilities is not None:
            text = "Calibration: on the diagonal, probabilities can be taken as they are."
            yield Picture("calibration", partial(plotting.plot_calibration, models), size, text)
            text = "Net benefit of treating those above each threshold."
            yield Picture("net-benefit", partial(plotting.plot_net_benefit, models), size, text)


def _draw_predictions(scores: Scores, ax: Axes) -> None:
    predicted = pd.Series(scores.predictions, name="Predicted")
    observed = pd.Series(scores.target, name="Observed")
    plotting.plot_scatter(predicted, observed, ["held out"] * len(observed), ax=ax)
    ax.axline((observed.mean(), observed.mean()), slope=1, color="grey", linestyle=":")


def _importance(importance: pd.DataFrame) -> Iterator[Section]:
    shown = importance.rename(index=labels_of(importance.index)).map("{:.3f}".format).rename_axis("Feature")
    table = Table(
        "importance", shown.set_axis(["Fall in the held-out score", "SD over the shuffles"], axis=1), importance
    )
    yield Section("Importance when shuffled", [table])


def _effects(study: Evaluation) -> Iterator[Section]:
    effects = study.effects
    if effects is not None:
        labels = labels_of(effects.index)
        shown = effects_text(effects).rename(index=labels).rename_axis("Marker")
        draw = partial(plotting.plot_effects, effects, labels=labels)
        forest = Picture("effects", draw, (6.5, 1.4 + 0.35 * len(effects)), "Forest of the effects.", has_caption=False)
        heading = f"Effects, adjusted for {', '.join(effects.attrs['covariates'])}"
        yield Section(heading, [Table("effects", shown, effects), forest])
    if study.joint_test is not None:
        yield Section("All the measures together", [_tests(study.joint_test)])


def _tests(test: LikelihoodRatioTest) -> Table:
    rows = [(f"Adding the measures: {test.method}", test.statistic, test.df, test.p_value)]
    if test.ph_df:
        rows.append(
            (
                "Proportional hazards in the full model; a small p speaks against",
                test.ph_chi2,
                test.ph_df,
                test.ph_p_value,
            )
        )
    shown = [(name, f"{statistic:.2f}", df, f"{p_value:.3g}") for name, statistic, df, p_value in rows]
    return Table(
        "tests", _frame(("Test", "Chi-square", "df", "p"), shown), _frame(("test", "chi2", "df", "p_value"), rows)
    )


def _features(study: Evaluation) -> Iterator[Section]:
    columns = list(study.features.items())
    labels = labels_of(study.features)
    outcome = study.features.index.to_numpy()
    items: list[str | Picture] = []
    if len(columns) > _MOST_FEATURES:
        items.append(f"These are the first {_MOST_FEATURES} of {len(columns)}.")
    is_one_each = len(study.scores.target) == len(outcome)
    for name, column in columns[:_MOST_FEATURES]:
        values = pd.Series(column.to_numpy(), name=labels[name])
        if study.scores.kind == CONTINUOUS:
            groups = study.scores.groups if is_one_each else None
            draw = partial(plotting.plot_marker, values, pd.Series(outcome, name="Outcome"), groups=groups)
            items.append(Picture(f"feature {name}", draw, (4.6, 3.6), labels[name], has_caption=False))
        else:
            draw = partial(_draw_groups, values, outcome)
            items.append(Picture(f"feature {name}", draw, (3.6, 3.2), labels[name], has_caption=False))
    if items:
        yield Section("Features by outcome", items, 20 if study.scores.kind == CONTINUOUS else 16)


def _draw_groups(values: pd.Series, labels: Any, ax: Axes) -> Axes:
    plotting.plot_groups(values, labels, ax=ax).set_xlabel("")
    return ax


def _search(study: Evaluation) -> Iterator[Section]:
    settings, merits = zip(*study.search, strict=True)
    if len(settings) == 1:
        return
    is_accuracy = study.scoring == "accuracy" and study.scores.kind == CLASSES
    merit = "accuracy" if is_accuracy else "merit"
    usual = {CONTINUOUS: "minus the squared error", TIME_TO_EVENT: "concordance"}.get(study.scores.kind)
    scoring = {"accuracy": usual, "log_loss": "minus the log loss"}.get(study.scoring, study.scoring)
    explanation = (
        f"{'Accuracy' if is_accuracy else f'Merit ({scoring})'} of each candidate in a search of the whole cohort, by "
        "patient. The highest is the best of many tries: report the held-out scores above, for which the search was "
        "repeated without the patients that it tested."
    )
    chosen = list(map(setting_text, study.scores.best_params or ()))
    outright = [
        text for text, count in zip(chosen, study.scores.n_tied or [1] * len(chosen), strict=True) if count == 1
    ]
    rows = [
        (text, f"{value:{'.1%' if is_accuracy else '.4g'}}", f"{outright.count(text)} of {len(chosen)}")
        for text, value in zip(map(setting_text, settings), merits, strict=True)
    ]
    table = Table("search", _frame(("Candidate", merit.capitalize(), "Folds that chose it, without a tie"), rows))

    names = dict.fromkeys(name for setting in settings for name in setting)
    varied = [name for name in names if len({str(setting.get(name)) for setting in settings}) > 1]
    results = {"params": [setting | {"": ""} for setting in settings], merit: merits}
    text = "Heat map of the search" + (", at the best of the other parameters." if len(varied) > 2 else ".")
    maps = [
        Picture(f"search {number}", partial(_draw_search, results, merit, x, y), (5.6, 4 if y else 2), text)
        for number, (x, y) in enumerate(list(combinations(varied, 2))[:_MOST_MAPS] or [(x, "") for x in varied], 1)
    ]
    yield Section("The search", [explanation, table, *maps])


def _draw_search(results: dict[str, Any], merit: str, x: str, y: str, ax: Axes) -> None:
    plotting.plot_search(results, x, y, score=merit, ax=ax).tick_params(left=bool(y))
    ax.set(xlabel=x.rpartition("__")[2], ylabel=y.rpartition("__")[2])
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(axis.get_ticklocs(), [rounded(label.get_text()) for label in axis.get_ticklabels()])
    scale = ax.images[0].colorbar
    if np.ptp(results[merit]) == 0 and scale:  # it would run past 100 %
        scale.remove()


def _records(study: Evaluation) -> Iterator[Section]:
    for heading, listed in study.doubts.items():
        yield Section(heading, [Table(heading.partition(":")[0], _frame(("Record", "Why"), listed))])
