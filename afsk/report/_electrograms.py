"""The page about a catheter's recording."""

from functools import partial

import pandas as pd

from afsk.measures import MEASURES, label_of
from afsk.plotting import plot_electrograms
from afsk.record import Record
from afsk.report import _html as html
from afsk.tables import electrogram_table


def electrogram_parts(record: Record, begin: float) -> list[str]:
    """Return the figure and the table of a part of a recording, which starts at the second `begin`."""
    table = electrogram_table([record]).reset_index()
    measures = [name for name in table if name in MEASURES]
    span = f"{begin:g} to {begin + record.duration:g} s of the recording, at {record.fs:g} Hz."
    parts = [html.heading(record.name, 1), html.paragraph(span, "small")]
    if (table["status"] == "failed").all():
        return [*parts, html.paragraph(f"No channel can be measured: {table['note'].iloc[0]}", "answer declined")]
    size = (10, 1.7 + 0.5 * len(table))
    caption = f"The channels as recorded, each scaled to the range on its right. Time counts from second {begin:g}."
    cells = [[row["lead"], *(_number(row[name]) for name in measures)] for _, row in table.iterrows()]
    notes = table["note"].str.replace("ElectrogramFeatures: ", "")
    noted = table["lead"].groupby(notes[notes != ""], sort=False)
    return [
        *parts,
        _answer(table["cycle_length_ms"]),
        html.figure(partial(plot_electrograms, record.replace(name="")), size, caption),
        html.heading("Channels"),
        html.table(["Channel", *map(label_of, measures)], cells),
        *(html.paragraph(f"{', '.join(leads)}: {note}", "small") for note, leads in noted),
        html.heading("Terms"),
        html.table((), [(MEASURES[name].label, MEASURES[name].meaning) for name in measures]),
    ]


def _answer(cycles: pd.Series) -> str:
    if not cycles.count():
        return html.paragraph("No intracardiac channel has a cycle length that can be trusted.", "answer declined")
    return html.paragraph(
        f"The median cycle length is {cycles.median():.0f} ms, from {cycles.count()} of {len(cycles)} intracardiac "
        f"channels ({cycles.min():.0f} to {cycles.max():.0f} ms).",
        "answer",
    )


def _number(value: float) -> str:
    if pd.isna(value):
        return "-"
    return f"{value:.0f}" if value >= 100 else f"{value:.2f}"
