"""The part of a report on one minute."""

from functools import partial
from typing import Any

import numpy as np

from afsk import plotting
from afsk._analysis import f_waves, tremor_of
from afsk._core import blame, distinct_names, record_label, warn
from afsk._engine import Row
from afsk._models.rhythm import SHORTEST_S, is_flutter
from afsk._models.termination import shipped_parameters
from afsk.measures import MEASURES, label_of
from afsk.record import Record
from afsk.report import _html as html
from afsk.report._whole import clock
from afsk.tables import examine

_STRIP_S = 15.0
_ALL_LEADS_S = 10.0
_SHORT_S = 30.0
_RHYTHMS = {"AF": "AF", "sinus": "sinus rhythm", "other": "neither AF nor sinus rhythm", "noise": "too noisy to tell"}


def minute_parts(record: Record, begin: float, is_part: bool) -> list[str]:
    """`record` starts at second `begin` of its recording. One with nothing to show is refused, unless it `is_part`."""
    atrial, features, answer = examine(record)
    if features["status"] != "ok" and not is_part and (record.duration < SHORTEST_S or _is_flat(record)):
        raise blame(record_label(record.name), features["note"])
    if features["note"]:
        warn(features["note"])
    is_af = features.get("rhythm") == "AF"
    with_beats = atrial or record
    about = f"Seconds {begin:g} to {begin + record.duration:g}"
    if record.start_time:
        about += f", from {record.start_time}"
    leads = "1 lead" if record.n_leads == 1 else f"{record.n_leads} leads"
    about += f"; {leads} at {record.fs:g} Hz" if record.has_signal else "; no signal"
    if with_beats.beat_times is not None:
        about += f"; {len(with_beats.beat_times)} beats"
    about += f". Times below count from second {begin:g}." if begin > 0 else "."
    parts = [html.heading(f"The minute from {clock(begin)}")] if is_part else []
    parts.append(html.paragraph(about, "small"))
    is_resting = record.has_signal and record.duration < _SHORT_S
    parts += _answer(features, answer, is_resting)
    tremor = None if atrial is None else tremor_of(atrial)
    if tremor:
        parts.append(
            html.paragraph(f"A tremor shakes {tremor}. It can pass for flutter or f-waves.", "answer declined")
        )
    parts += _all_leads(record, atrial if is_af else None)
    if atrial is not None:
        lead = distinct_names(atrial.leads).index(features["lead"])
        parts += [*_strips(record, atrial, lead, is_af), html.heading("Quality"), _quality_table(atrial, lead, is_af)]
    if with_beats.beat_times is not None:
        draw = partial(plotting.plot_rr, with_beats.replace(name=""))
        parts += [html.heading("Intervals between beats"), _wide(draw, 2.4, "The RR series.")]
    if atrial is not None:
        panels = (
            _atrial_panels(atrial, lead, features.get("atrial_frequency", np.nan), is_resting)
            if is_af
            else _no_f_waves()
        )
        parts += [html.heading("Atrial activity"), panels]
    if is_resting and answer["status"] == "ok":
        parts.append(_termination_aside(answer))
    return parts + _feature_table(features, is_af)


def _is_flat(record: Record) -> bool:
    return record.has_signal and all(len(np.unique(x[np.isfinite(x)])) < 2 for x in record.signal)


def _wide(draw: Any, height: float, text: str) -> str:
    return html.figure(draw, (12, height), text, caption=False)


def _all_leads(record: Record, atrial: Record | None) -> list[str]:
    """Every lead, and with AF its atrial signal and spectrum too."""
    if not record.has_signal:
        return []
    if atrial is None:
        draw = partial(plotting.plot_leads, record.replace(name=""), stop=_ALL_LEADS_S)
        return [html.heading("All leads"), _wide(draw, 1.2 + 0.65 * record.n_leads, "Every lead of the ECG")]
    draw = partial(plotting.plot_f_waves, record.replace(name=""), atrial, stop=_ALL_LEADS_S)
    text = "Every lead of the ECG, its atrial signal and its spectrum"
    size = (14, 2 + 0.45 * record.n_leads)
    return [html.heading("All leads"), html.figure(draw, size, text, caption=False)]


def _headline(features: Row) -> str:
    """Return the rhythm, and in AF the atrial rate with its quality, as the table of features has them."""
    if "rhythm" not in features:
        return ""
    p = features["af_probability"]
    chance = "under 0.01" if p < 0.01 else "over 0.99" if p > 0.99 else f"{p:.2f}"
    name = "atrial flutter" if is_flutter(features) else _RHYTHMS[features["rhythm"]]
    rhythm = f"Rhythm: {name} (probability of AF {chance})."
    if features["rhythm"] != "AF" or "f_wave_quality" not in features:
        return rhythm
    if np.isnan(features.get("atrial_frequency", np.nan)):
        return f"{rhythm} There is no atrial rate, since no lead shows f-waves clearly enough."
    return (
        f"{rhythm} Atrial rate {features['atrial_frequency']:.2f} Hz (f-wave quality "
        f"{features['f_wave_quality']:.2f}); f-wave amplitude {features['f_wave_amplitude_mv']:.3f} mV; "
        f"mean RR interval {features['rr_mean_ms']:.0f} ms."
    )


def _answer(features: Row, answer: Row, is_resting: bool) -> list[str]:
    """The model is untested on resting ECGs, so there its answer is no part of the headline."""
    headline = _headline(features)
    if is_resting and headline:
        return [html.paragraph(headline, "answer")]
    if answer["status"] != "ok":
        return [html.paragraph(f"{headline} No prediction: {answer['note']}.".strip(), "answer declined")]
    return [html.paragraph(f"{headline} {_chance(answer)}", "answer"), html.paragraph(_about_the_model(), "small")]


def _chance(answer: Row) -> str:
    return f"Probability that this AF ends by itself: {answer['probability']:.2f}."


def _about_the_model() -> str:
    return (
        f"The model learnt from minutes of two-lead Holter of {shipped_parameters()['patients']} patients to tell AF "
        "that ended within about a minute from AF that went on for an hour, and assumes even odds beforehand."
    )


def _termination_aside(answer: Row) -> str:
    on_ten_seconds = (
        "For patients that it did not learn from, it is right in {ten_seconds} of {of} Holter records given 10 s of "
        "each, and in {minute} given the minute."
    ).format_map(shipped_parameters()["right_by_length"])
    caution = "The termination model is untested on resting ECGs such as this."
    return html.paragraph(f"{caution} {_about_the_model()} {on_ten_seconds} {_chance(answer)}", "small")


def _strips(record: Record, atrial: Record, lead: int, is_af: bool) -> list[str]:
    strips = [
        _wide(
            partial(plotting.plot_ecg, record, atrial, lead=lead, start=start, stop=start + _STRIP_S),
            3,
            f"ECG and atrial signal from {start:g} s",
        )
        for start in np.arange(0, max(record.duration - 1, 1), _STRIP_S)
    ]
    remains = "the f-waves" if is_af else "any atrial waves, and noise"
    text = f"Beneath the ECG is what remains when the beats are taken out: {remains}. Beats of one shape share a mark."
    return [html.heading("ECG, beat classes and atrial signal"), html.paragraph(text, "small"), *strips]


def _quality_table(atrial: Record, shown: int, is_af: bool) -> str:
    """Their quality, clarity, and the flags about a peak concern f-waves."""
    rows, waves = [], f_waves(atrial)
    for row, (name, q) in enumerate(zip(distinct_names(atrial.leads), atrial.quality or (), strict=True)):
        flags = ", ".join(flag for flag in q.flags if is_af or not flag.startswith("peak")).replace("_", " ")
        of_f_waves = [f"{waves[row].quality:.2f}", f"{q.clarity:.2f}"] if is_af else []
        numbers = f"{q.qa:.2f}", f"{q.residue:.2f}", f"{q.usable:.0%}", *of_f_waves
        rows.append((f"{name} (shown)" if row == shown else name, *numbers, flags or "none"))
    titles = ["F-wave quality", "Clarity"] if is_af else []
    return html.table(("Lead", "Template fit", "Residue", "Usable", *titles, "Flags"), rows)


def _no_f_waves() -> str:
    return html.paragraph("This does not look like AF, so no atrial rate or other measure of f-waves is given.")


def _atrial_panels(atrial: Record, lead: int, rate: float, is_resting: bool) -> str:
    groups = shipped_parameters()["atrial_frequency_by_class"]
    values, labels = np.concatenate(list(groups.values())), [label for label in groups for _ in groups[label]]

    def among_groups(ax: Any) -> None:
        plotting.plot_groups(values, labels, mark=rate, ax=ax)
        ax.set_ylabel(label_of("atrial_frequency"))

    panels: list[tuple[Any, str]] = [
        (lambda ax: plotting.plot_spectrum(atrial, lead=lead, ax=ax), "Spectrum of the atrial signal."),
        (lambda ax: plotting.plot_frequency_course(atrial, ax=ax), "Course of the atrial rate."),
    ]
    if np.isfinite(rate):
        text = "DFA curve, with both exponents and their crossover."
        panels.append((lambda ax: plotting.plot_dfa(atrial, lead=lead, ax=ax), text))
    if np.isfinite(rate) and not is_resting:
        text = "Among the N (went on for an hour) and T (ended at once) records of the AF Termination Database."
        panels.append((among_groups, text))
    return html.grid(html.figure(draw, (6, 4), text) for draw, text in panels)


def _feature_table(features: Row, is_af: bool) -> list[str]:
    rows = []
    for name, measure in MEASURES.items():
        if name in features and (is_af or name.startswith("rr_")):
            value = "not given" if np.isnan(features[name]) else f"{features[name]:.4g}"
            rows.append((label_of(name), name, value, measure.meaning))
    if not rows:
        return []
    return [html.heading("Features"), html.table(("Measure", "Column", "Value", "Meaning"), rows)]
