"""The one atrial rate of a 12-lead ECG: against its own leads, under a simulated tremor, and between hospitals.

Every setting was chosen on the development half of Chapman. Run as
``python -m benchmarks.atrial_rate [development | report | ptbxl]...``.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from afsk import AtrialFeatures, Record, read_record
from afsk.datasets import PTBXL_RHYTHMS
from afsk.exceptions import AfskWarning
from afsk.measures import MEASURES
from afsk.prediction import feature_table
from benchmarks.f_waves import cancel, chapman, judged
from benchmarks.recordings import headers

# What a potential at each electrode adds to I, II, III, aVR, aVL and aVF. Each chest lead loses a third of it.
LIMBS = {
    "right arm": (-1, -1, 0, 1, -0.5, -0.5),
    "left arm": (1, 0, -1, -0.5, 1, -0.5),
    "left leg": (0, 1, 1, -0.5, -0.5, 1),
}
TREMOR_MV = 0.03


def with_tremor(record: Record, limb: str, random: np.random.Generator, middle: float | None = None) -> Record:
    """Add a simulated tremor of 4 to 6 Hz and an amplitude of `TREMOR_MV`, whose rate and size wander."""
    time = np.arange(record.n_times) / record.fs
    rate = (middle or random.uniform(4, 6)) + 0.2 * np.sin(2 * np.pi * (0.2 * time + random.random()))
    size = TREMOR_MV * (1 + 0.25 * np.sin(2 * np.pi * (0.13 * time + random.random())))
    wave = size * np.sin(2 * np.pi * (rate.cumsum() / record.fs + random.random()))
    return record.replace(signal=record.signal + np.outer([*LIMBS[limb], *[-1 / 3] * 6], wave))


def with_both_arms(record: Record, random: np.random.Generator) -> Record:
    """Add such a tremor to each arm, at rates 0.2 Hz apart."""
    rate = random.uniform(4, 6)
    return with_tremor(with_tremor(record, "right arm", random, rate), "left arm", random, rate + 0.2)


def with_bad_electrode(record: Record, random: np.random.Generator) -> Record:
    """Add a simulated sine of 4 to 6 Hz and 0.05 mV to one of V2 to V6."""
    signal = record.signal.copy()
    time = np.arange(record.n_times) / record.fs
    signal[random.integers(7, 12)] += 0.05 * np.sin(2 * np.pi * random.uniform(4, 6) * time)
    return record.replace(signal=signal)


def in_af(part: str) -> list[Record]:
    if part == "ptbxl":
        return [read_record(header) for header in headers("ptbxl") if "AF" in PTBXL_RHYTHMS[header.stem]]
    return chapman(part)[1]


def usable_rates(table: pd.DataFrame) -> pd.Series:
    """The rate of each row that is in AF and shows f-waves, and NaN for the others."""
    return table["atrial_frequency"].where((table["rhythm"] == "AF") & (table["f_wave_quality"] >= 0.5))


def figures(af: list[Record]) -> dict[str, float]:
    atrial = cancel(af)
    given, of_leads = judged(atrial)
    rates = AtrialFeatures("atrial_frequency").transform(atrial)
    is_near = (abs(of_leads - rates) <= 1).any(axis=1)
    plain = feature_table(af)
    before = usable_rates(plain)
    found = {
        "ECGs in AF": len(af),
        "As recorded: a lead is trusted": given.any(axis=1).mean(),
        "As recorded: of those, over 1 Hz from all trusted leads (target 0)": 1 - is_near[given.any(axis=1)].mean(),
        "As recorded: rows usable": before.notna().mean(),
        "As recorded: tremor noted": plain["note"].str.contains("tremor").mean(),
    }
    random = np.random.default_rng(0)
    for limb in LIMBS:
        shaken = feature_table([with_tremor(record, limb, random) for record in af])
        after = usable_rates(shaken)
        found[f"{limb}: tremor noted"] = shaken["note"].str.contains(limb).mean()
        found[f"{limb}: usable rates moved by over 1 Hz (target 0.1)"] = ((after - before).dropna().abs() > 1).mean()
        found[f"{limb}: usable rows that stay so (target 0.65)"] = after[before.notna()].notna().mean()
        found[f"{limb}: of those rows, still called AF"] = (shaken["rhythm"][before.notna()] == "AF").mean()
    for name, disturb in (("both arms", with_both_arms), ("one chest electrode", with_bad_electrode)):
        disturbed = feature_table([disturb(record, random) for record in af])
        after = usable_rates(disturbed)
        is_moved = (after - before).dropna().abs() > 1
        found[f"{name}: usable rates moved by over 1 Hz"] = is_moved.mean()
        found[f"{name}: moved, and with no note"] = (is_moved & (disturbed["note"][is_moved.index] == "")).mean()
        found[f"{name}: usable rows that stay so"] = after[before.notna()].notna().mean()
    return found


def hospitals() -> pd.DataFrame:
    """Each measure's median in the usable ECGs of both hospitals, and the p of Mann and Whitney's test."""
    tables = feature_table(in_af("development") + in_af("report")), feature_table(in_af("ptbxl"))
    first, second = (table[usable_rates(table).notna()].filter(MEASURES).dropna(axis=1, how="all") for table in tables)
    p = [mannwhitneyu(first[name].dropna(), second[name].dropna()).pvalue for name in first]
    medians = {f"Chapman, {len(first)}": first.median(), f"PTB-XL, {len(second)}": second.median()}
    return pd.DataFrame(medians).assign(p=p).sort_values("p")


if __name__ == "__main__":
    warnings.simplefilter("ignore", AfskWarning)
    parts = sys.argv[1:] or ["report", "ptbxl"]
    print(pd.DataFrame({part: figures(in_af(part)) for part in parts}).round(3).to_string())
    print(hospitals().round(4).to_string())
