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
from afsk.evaluation import Scores
from afsk.report._html import checked, figure, grid, heading, paragraph, table, write_page
from afsk.study import Evaluation, setting_text

_MOST_FEATURES, _MOST_MAPS = 36, 6
_MEANINGS = {
    "accuracy": "Share of the records that were predicted right",
    "sensitivity": "The same, among those labelled {}",
    "specificity": "The same, among the others",
    "auc": "Chance that a record labelled {} scores above another",
}


def evaluation_report(evaluation: Evaluation, out: str | PathLike[str]) -> Path:
    """Write a page with the score and what it is of, the features, the search, and the records that need a look.

    `evaluation` is from `afsk.tables.batch_evaluate`. Return the page's path.
    """
    page, title, scores = checked(out), f"Evaluation of {evaluation.title}", evaluation.scores
    roc = "ROC curve of the held-out scores. They come from different fits, so its area can differ from the AUC."
    has_curve = not np.isnan(scores.scores).any()
    no_curve = paragraph("There is no ROC curve, which needs two classes and a classifier that gives scores.", "small")
    curve = figure(lambda ax: plotting.plot_roc(scores, ax=ax), (4.6, 4.2), roc) if has_curve else no_curve
    parts = [
        heading(title, 1),
        paragraph(str(scores).partition("\n")[0], "answer"),
        grid([f"<div>{_scores(scores)}{heading('Labels and predictions')}{_confusion(scores)}</div>", curve]),
        heading("What was scored"),
        table((), ((name.capitalize(), text) for name, text in evaluation.about.items())),
        *_features(evaluation.features),
        *_search(evaluation),
    ]
    for kind, listed in evaluation.doubts.items():
        parts += [heading(kind), table(("Record", "Why"), listed)]
    if len(wrong := scores.table.query("not correct").drop(columns="correct").dropna(axis=1)):
        parts += [
            heading(f"Predicted wrongly: {len(wrong)}"),
            table([name.capitalize() for name in wrong], wrong.round(2).itertuples(index=False)),
        ]
    return write_page(page, title, parts, dict.fromkeys(evaluation.notes))


def _scores(scores: Scores) -> str:
    rows = []
    for name, meaning in _MEANINGS.items():
        if not np.isnan(value := getattr(scores, name)):
            show = ("{:.3f}" if name == "auc" else "{:.1%}").format
            interval = "\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}".join(map(show, scores.intervals[name]))
            rows.append(
                ("AUC" if name == "auc" else name.capitalize(), show(value), interval, meaning.format(scores.pos_label))
            )
    return table(("Score", "Value", "95% interval", "Meaning"), rows)


def _confusion(scores: Scores) -> str:
    classes = np.unique(scores.target)
    counts = pd.crosstab(scores.target, scores.predictions).reindex(index=classes, columns=classes, fill_value=0)
    return table(["Label", *(f"Predicted {label}" for label in classes)], counts.itertuples())


def _features(features: pd.DataFrame) -> Iterator[str]:
    def draw(values: pd.Series, ax: Axes) -> None:
        plotting.plot_groups(values.reset_index(drop=True), features.index.to_numpy(), ax=ax).set_xlabel("")

    if columns := list(features.items()):
        yield heading("Features by class")
        if len(columns) > _MOST_FEATURES:
            yield paragraph(f"The first {_MOST_FEATURES} of {len(columns)}.", "small")
        shown = columns[:_MOST_FEATURES]
        yield grid((figure(partial(draw, values), (3.6, 3.2), name, caption=False) for name, values in shown), 17)


def _search(evaluation: Evaluation) -> Iterator[str]:
    settings, accuracies = zip(*evaluation.search, strict=True)
    if len(settings) == 1:
        return
    yield heading("The search")
    yield paragraph(
        "Accuracy of each candidate in a search of the whole cohort, by patient. The highest is the best of many "
        "tries: report the score at the top, for which the search was repeated without the patients that it tested."
    )
    names = list(dict.fromkeys(name for setting in settings for name in setting))
    varied = [name for name in names if len({str(setting.get(name)) for setting in settings}) > 1]
    results = {"params": [setting | {"": ""} for setting in settings], "accuracy": accuracies}
    pairs = list(combinations(varied, 2))[:_MOST_MAPS] or [(name, "") for name in varied]
    text = "Heat map of the search" + (", at the best of the other parameters." if len(varied) > 2 else ".")

    def draw(x: str, y: str, ax: Axes) -> None:
        plotting.plot_search(results, x, y, score="accuracy", ax=ax).tick_params(left=bool(y))
        if np.ptp(accuracies) == 0 and (scale := ax.images[0].colorbar):  # it would run past 100 %
            scale.remove()

    chosen = list(map(setting_text, evaluation.scores.best_params or ()))
    rows = [
        (setting, f"{accuracy:.1%}", f"{chosen.count(setting)} of {len(chosen)}")
        for setting, accuracy in zip(map(setting_text, settings), accuracies, strict=True)
    ]
    maps = (figure(partial(draw, x, y), (5.6, 4 if y else 2), text) for x, y in pairs)
    yield grid([*maps, table(("Candidate", "Accuracy", "Folds that chose it"), rows)])
