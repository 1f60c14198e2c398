"""F-waves on 12-lead ECGs of 10 s: against simulated waves on real sinus ECGs, and on real AF.

Chapman's records, one for each patient, go to the development and the report half in turn. Every setting was chosen
on the first. Run as ``python -m benchmarks.f_waves [development | report]``.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from afsk import (
    DFAFeatures,
    EntropyFeatures,
    FWaveFeatures,
    HurstFeatures,
    LeadSelector,
    QRSTCanceller,
    Record,
    SpectralFeatures,
    detect_beats,
    read_record,
)
from afsk.datasets import add_f_waves, load_aftdb
from afsk.ecg import judging_band
from afsk.exceptions import AfskWarning, UntrustedValueWarning
from benchmarks.beats import count_matches
from benchmarks.recordings import headers

HALVES = ("development", "report")
LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
V1, V5 = LEADS.index("V1"), LEADS.index("V5")
AF, FLUTTER, SINUS = "164889003", "164890007", ("426177001", "426783006", "427084000")  # SNOMED codes

Row = tuple[str, float, str]
cancel = QRSTCanceller(cache=False).transform


def chapman(half: str) -> tuple[list[Record], list[Record]]:
    """The records of one half that are in sinus rhythm, and those in AF."""
    own = headers("chapman")[HALVES.index(half) :: 2]
    texts = {header: text for header in own if FLUTTER not in (text := header.read_text())}
    sinus = [header for header, text in texts.items() if AF not in text and any(code in text for code in SINUS)]
    return [read_record(header) for header in sinus], [read_record(h) for h, text in texts.items() if AF in text]


def judged(atrial: list[Record]) -> tuple[np.ndarray, np.ndarray]:
    """Whether each lead of each record is given a frequency, and that frequency."""
    frequency = FWaveFeatures("f_wave_frequency").transform(atrial)
    return ~np.isnan(frequency), frequency


def is_silent(atrial: Record) -> bool:
    """Whether the clearest lead is measured without a warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        SpectralFeatures().transform(LeadSelector().transform([atrial]))
    return not any(warning.category is UntrustedValueWarning for warning in caught)


def by_lead(sinus: list[Record], af: list[Record]) -> tuple[pd.DataFrame, list[Row]]:
    """The figures of each lead, and the rows that sum them up."""
    known = [add_f_waves(record, random_state=seed) for seed, record in enumerate(sinus)]
    atrial = cancel([simulated.record for simulated in known])
    given, frequency = judged(atrial)
    wrong = ~(abs(frequency - [simulated.frequency for simulated in known]) <= 1)
    plain, fibrillating = cancel(sinus), cancel(af)
    (false, _), (real, _) = judged(plain), judged(fibrillating)
    dominant = SpectralFeatures(measures="dominant_frequency").transform(fibrillating)
    table = pd.DataFrame(
        {
            "simulated: given": given.mean(axis=0),
            "of those, wrong": (wrong & given).sum(axis=0) / given.sum(axis=0),
            "none: given": false.mean(axis=0),
            "AF: given": real.mean(axis=0),
        },
        index=LEADS,
    )
    true = [Record(simulated.atrial, simulated.record.fs, leads=LEADS) for simulated in known]
    for name, family, measure in (("H(2)", HurstFeatures, "hurst_q"), ("entropy", EntropyFeatures, "sample_entropy")):
        step = family(measures=measure, main_wave=True, on_error="nan", cache=False)
        measured, truth = (pd.DataFrame(step.transform(waves), columns=LEADS) for waves in (atrial, true))
        table[f"Spearman, {name}"] = measured.corrwith(truth, method="spearman")
    return table, [
        ("Simulated f-waves: leads given a frequency", given.mean(), ">= 0.5"),
        ("Simulated f-waves: of those, over 1 Hz wrong", wrong[given].mean(), "<= 0.03"),
        ("No f-waves: leads given a frequency", false.mean(), "<= 0.1"),
        ("No f-waves: records measured by SpectralFeatures in silence", np.mean([*map(is_silent, plain)]), "<= 0.1"),
        ("Real AF: V1 given a frequency", real[:, V1].mean(), ">= 0.8"),
        ("Real AF: leads whose dominant_frequency is under 3.6 Hz", (dominant < 3.6).mean(), "<= 0.08"),
        ("Real AF: leads too broken for a dominant_frequency", np.isnan(dominant).mean(), ""),
        ("Simulated f-waves: main-wave H(2), median Spearman", table["Spearman, H(2)"].median(), ">= 0.8"),
        ("Simulated f-waves: main-wave entropy, median Spearman", table["Spearman, entropy"].median(), ">= 0.8"),
    ]


def two_rates(sinus: list[Record]) -> Iterator[Row]:
    """The other leads keep a third, random rate."""
    settings = {"frequency": {"V1": 7.5, "V5": 5.5}, "amplitude": {"V1": 0.04, "V5": 0.04}}
    given, frequency = judged(cancel([add_f_waves(r, **settings, random_state=k).record for k, r in enumerate(sinus)]))
    right = given[:, [V1, V5]] & (abs(frequency[:, [V1, V5]] - (7.5, 5.5)) <= 0.5)
    yield "Simulated 7.5 Hz in V1 and 5.5 Hz in V5: both given, within 0.5 Hz", right.all(axis=1).mean(), ">= 0.75"


def cancellation(af: list[Record]) -> Iterator[Row]:
    """Medians over records or leads. Gaps count as errors."""
    known = [add_f_waves(record, random_state=seed) for seed, record in enumerate(af)]
    atrial, errors = cancel(af), []
    for plain, added, simulated in zip(atrial, cancel([simulated.record for simulated in known]), known, strict=True):
        error, wave = judging_band([added.signal - plain.signal - simulated.atrial, simulated.atrial], plain.fs)
        errors.append(error.std(axis=1) / wave.std(axis=1))
    broken = [(first + third - second).std() / second.std() for first, second, third in (r.signal[:3] for r in atrial)]
    yield "Real AF: Einthoven error", np.median(broken), "<= 0.03"
    yield "Real AF with simulated f-waves: injection error", np.median(errors), "<= 0.22"
    yield "Real AF: residue", np.nanmedian([lead.residue for r in atrial for lead in r.quality]), "0.85-1.15"


def breathing(source: str, records: list[Record]) -> Iterator[Row]:
    """The mean size of the change that 0.2 mV at 0.33 Hz makes, in SDs between records."""
    phases = np.random.default_rng(0).random(len(records))
    swayed = [
        record.replace(
            signal=record.signal + 0.2 * np.sin(2 * np.pi * (0.33 * np.arange(record.n_times) / record.fs + phase))
        )
        for record, phase in zip(records, phases, strict=True)
    ]
    both = cancel(records), cancel(swayed)
    for family, measure in ((DFAFeatures, "alpha2"), (HurstFeatures, "hurst_rs")):
        before, after = map(family(measures=measure, on_error="nan", cache=False).transform, both)
        yield (
            f"Breathing: shift of {measure} in {source}",
            np.nanmean(abs(after - before) / np.nanstd(before, axis=0)),
            "<= 0.2",
        )


def prints(records: list[Record]) -> Iterator[Row]:
    """Each lead for a quarter of the time, and lead II whole."""
    lost = []
    for record in records:
        shown = np.arange(len(LEADS))[:, None] // 3 == np.arange(record.n_times) * 4 // record.n_times
        shown[LEADS.index("II")] = True
        whole, printed = (
            detect_beats(x, record.fs) / record.fs for x in (record.signal, np.where(shown, record.signal, np.nan))
        )
        lost.append(len(whole) - count_matches(whole, printed))
    yield "3 x 4 prints that lose more than one beat", np.mean(np.array(lost) > 1), "<= 0.04"


def run(half: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every figure beside its target, and the figures of each lead."""
    sinus, af = chapman(half)
    print(f"The {half} half: {len(sinus)} ECGs in sinus rhythm and {len(af)} in AF")
    with warnings.catch_warnings(action="ignore", category=AfskWarning):
        leads, rows = by_lead(sinus, af)
        rows += [*two_rates(sinus), *cancellation(af), *breathing("real AF", af), *prints(sinus + af)]
        rows += breathing("aftdb", load_aftdb("learning" if half == "development" else "test-a").records)
    return pd.DataFrame(rows, columns=["figure", "measured", "target"]).set_index("figure"), leads


if __name__ == "__main__":
    for figures in run(sys.argv[1] if len(sys.argv) > 1 else "report"):
        print(figures.round(3).to_string(), end="\n\n")
