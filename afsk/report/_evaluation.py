"""The page about an evaluation."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from afsk import plotting
from afsk._models.study import Evaluation, effects_text, setting_text
from afsk.evaluation import CLASSES, CONTINUOUS, TIME_TO_EVENT, TITLES, Scores, score_texts
from afsk.io import claim
from afsk.report._html import figure, grid, heading, paragraph, table, write_page
from afsk.report._methods import methods_paragraph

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


def evaluation_report(evaluation: Evaluation, out: str | PathLike[str]) -> Path:
    """Write a page with the score and what it is of, what the ECG adds to any covariates, the records that were left
    out or need a look, and a paragraph of methods.

    `evaluation` is from `afsk.tables.batch_evaluate`. Return the page's path.
    """
    page, title, scores = Path(out).expanduser(), f"Evaluation of {evaluation.title}", evaluation.scores
    confusion = heading("Labels and predictions") + _confusion(scores) if scores.kind == CLASSES else ""
    parts = [
        heading(title, 1),
        paragraph(str(scores).partition("\n")[0], "answer"),
        *_added_value(evaluation),
        _scores(scores),
        confusion,
        grid(_curves(evaluation), 20),
        *_effects(evaluation),
        heading("What was scored"),
        table((), ((name.capitalize(), text) for name, text in evaluation.about.items())),
    ]
    for kind, listed in evaluation.doubts.items():
        parts += [heading(kind), table(("Record", "Why"), listed)]
    parts += [*(_features(evaluation.features) if scores.kind != CONTINUOUS else ()), *_search(evaluation)]
    if scores.kind == CLASSES and len(wrong := scores.table.query("not correct").loc[:, :"score"].dropna(axis=1)):
        parts += [
            heading(f"Predicted wrongly: {len(wrong)}"),
            table([name.capitalize() for name in wrong], wrong.round(2).itertuples(index=False)),
        ]
    parts += [heading("Methods"), *map(paragraph, methods_paragraph(evaluation).split("\n\n"))]
    with claim(page, evaluation.inputs):
        return write_page(page, title, parts, dict.fromkeys(evaluation.notes))


def _title(name: str) -> str:
    return TITLES[name][0].upper() + TITLES[name][1:]


def _scores(scores: Scores) -> str:
    rows = []
    for name, meaning in _MEANINGS.items():
        if not np.isnan(getattr(scores, name)):
            value, *ends = score_texts(name, getattr(scores, name), scores.intervals[name])
            rows.append((_title(name), value, _BETWEEN.join(ends), meaning.format(scores.pos_label)))
    return table(("Score", "Value", "95% interval", "Meaning"), rows)


def _added_value(evaluation: Evaluation) -> Iterator[str]:
    added = evaluation.added
    if added is None:
        return
    rows = [
        (
            _title(name),
            *(f"{getattr(scores, name):.3f}" for scores in (added.base, added.full)),
            f"{difference:+.3f}",
            _BETWEEN.join(map("{:+.3f}".format, added.intervals[name])),
        )
        for name, difference in added.differences.items()
    ]
    yield heading("Does the ECG add to the covariates?")
    yield table(("Score", "Covariates alone", "With the ECG", "Difference", "95% interval"), rows)
    yield paragraph("Where an interval holds 0, this cohort does not show that the ECG improves predictions.", "small")
    yield heading("The model with the ECG")


def _curves(evaluation: Evaluation) -> Iterator[str]:
    scores, added, size = evaluation.scores, evaluation.added, (4.6, 4.2)
    models = {"": scores} if added is None else {"covariates": added.base, "with the ECG": scores}

    def scatter(ax: Axes) -> None:
        x, y = pd.Series(scores.predictions, name="Predicted"), pd.Series(scores.target, name="Observed")
        plotting.plot_scatter(x, y, ["held out"] * len(x), ax=ax).axline(
            (y.mean(), y.mean()), slope=1, color="grey", linestyle=":"
        )

    if scores.kind == TIME_TO_EVENT:
        for name, one in models.items():
            text = f"Kaplan-Meier curves by held-out predicted risk{f': {name}' * bool(name)}."
            yield figure(partial(plotting.plot_survival, one), size, text)
    elif scores.kind == CONTINUOUS:
        yield figure(scatter, size, "The outcome against its held-out prediction.")
    elif np.isnan(scores.scores).any():
        yield paragraph("There is no ROC curve, which needs two classes and a classifier that gives scores.", "small")
    else:
        roc = "ROC curve of the held-out scores. They come from different fits, so its area can differ from the AUC."
        yield figure(partial(plotting.plot_roc, models), size, roc)
        if scores.probabilities is not None:
            calibration = "Calibration: on the diagonal, probabilities can be taken as they are."
            yield figure(partial(plotting.plot_calibration, models), size, calibration)
            benefit = "Net benefit of treating those above each threshold."
            yield figure(partial(plotting.plot_net_benefit, models), size, benefit)


def _effects(evaluation: Evaluation) -> Iterator[str]:
    effects = evaluation.effects
    if effects is not None:
        shown = effects_text(effects)
        yield heading(f"Effects, adjusted for {', '.join(effects.attrs['covariates'])}")
        forest = figure(
            lambda ax: plotting.plot_effects(effects, ax=ax),
            (6, 1.2 + 0.35 * len(effects)),
            "Forest of the effects.",
            caption=False,
        )
        yield table(["Marker", *shown], shown.itertuples())
        yield grid([forest])


def _confusion(scores: Scores) -> str:
    classes = np.unique(scores.target)
    counts = pd.crosstab(scores.target, scores.predictions).reindex(index=classes, columns=classes, fill_value=0)
    return table(["Label", *(f"Predicted {label}" for label in classes)], counts.itertuples())


def _features(features: pd.DataFrame) -> Iterator[str]:
    def draw(values: pd.Series, ax: Axes) -> None:
        plotting.plot_groups(values.reset_index(drop=True), features.index.to_numpy(), ax=ax).set_xlabel("")

    columns = list(features.items())
    if columns:
        yield heading("Features by class")
        if len(columns) > _MOST_FEATURES:
            yield paragraph(f"The first {_MOST_FEATURES} of {len(columns)}.", "small")
        shown = columns[:_MOST_FEATURES]
        yield grid((figure(partial(draw, values), (3.6, 3.2), name, caption=False) for name, values in shown), 17)


def _search(evaluation: Evaluation) -> Iterator[str]:
    settings, accuracies = zip(*evaluation.search, strict=True)
    if len(settings) == 1:
        return
    by_accuracy = evaluation.scoring == "accuracy" and evaluation.scores.kind == CLASSES
    merit = "accuracy" if by_accuracy else "merit"
    usual = {CONTINUOUS: "minus the squared error", TIME_TO_EVENT: "concordance"}.get(evaluation.scores.kind)
    by = {"accuracy": usual, "log_loss": "minus the log loss"}.get(evaluation.scoring, evaluation.scoring)
    yield heading("The search")
    yield paragraph(
        f"{merit.capitalize()}{f' ({by})' * (not by_accuracy)} of each candidate in a search of the whole cohort, by "
        "patient. The highest is the best of many "
        "tries: report the score at the top, for which the search was repeated without the patients that it tested."
    )
    names = list(dict.fromkeys(name for setting in settings for name in setting))
    varied = [name for name in names if len({str(setting.get(name)) for setting in settings}) > 1]
    results = {"params": [setting | {"": ""} for setting in settings], merit: accuracies}
    pairs = list(combinations(varied, 2))[:_MOST_MAPS] or [(name, "") for name in varied]
    text = "Heat map of the search" + (", at the best of the other parameters." if len(varied) > 2 else ".")

    def draw(x: str, y: str, ax: Axes) -> None:
        plotting.plot_search(results, x, y, score=merit, ax=ax).tick_params(left=bool(y))
        if np.ptp(accuracies) == 0 and (scale := ax.images[0].colorbar):  # it would run past 100 %
            scale.remove()

    chosen = list(map(setting_text, evaluation.scores.best_params or ()))
    rows = [
        (setting, f"{accuracy:{'.1%' if by_accuracy else '.4g'}}", f"{chosen.count(setting)} of {len(chosen)}")
        for setting, accuracy in zip(map(setting_text, settings), accuracies, strict=True)
    ]
    maps = (figure(partial(draw, x, y), (5.6, 4 if y else 2), text) for x, y in pairs)
    yield grid([*maps, table(("Candidate", merit.capitalize(), "Folds that chose it"), rows)])
