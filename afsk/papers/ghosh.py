"""Ghosh, Chakraborty and Das: Fractal approach to identify quantitatively intracardiac AF."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.stats import mannwhitneyu

from afsk.datasets import DataHome, load_aftdb
from afsk.papers._comparison import SIGNIFICANT, Published, group_means, groups_differ, labelled, means_agree
from afsk.papers._other_data import fullest_iafdb, iafdb_in_af, ludb_by_rhythm, mitdb_in_sinus_rhythm
from afsk.papers._reproduce import Progress
from afsk.papers._result import Claim, Reproduction, panels
from afsk.pipelines import ghosh_pipeline
from afsk.plotting import plot_groups, plot_rescaled_range
from afsk.preprocessing import ECGFilter, Resampler
from afsk.record import Record

__all__ = ["run"]

INSIDE = "AF, intracardiac (iafdb)"
NORMAL = "sinus, surface (mitdb)"
# D is from the paper's table 3, and H is 2 - D. Rho is over the seven samples in each of tables 1 and 2.
PUBLISHED: Published = {
    "H": {INSIDE: (0.2275, 0.0126), NORMAL: (0.3729, 0.0260)},
    "D": {INSIDE: (1.7725, 0.0126), NORMAL: (1.6271, 0.0260)},
    "rho": {INSIDE: (-0.3130, 0.0119), NORMAL: (-0.1651, 0.0257)},
}
PUBLISHED_SIZES = {INSIDE: 7, NORMAL: 7}
PUBLISHED_FS = {INSIDE: 1000.0, NORMAL: 200.0}

_SAME_HEART = "AF, surface (iafdb)"
_HOLTER = "AF, surface (aftdb)"
_LUDB_SINUS = "sinus, surface (ludb)"
_LUDB_AF = "AF, surface (ludb)"
_SINUS_S = 200.0  # Two of the largest blocks at the paper's 200 Hz.
_COMMON_FS = 1000
_EXCERPT_S = 120
# The smallest and largest block in seconds, and whether baseline wander is removed first.
_SHORT, _AS_AF = "0.2-2 s", "0.2-20 s"
_SCALES = {
    _SHORT: (0.2, 2, False),
    _AS_AF: (0.2, 20, False),
    "1-100 s": (1, 100, False),
    "0.2-20 s, high-passed": (0.2, 20, True),
}


def run(data_home: DataHome, progress: Progress) -> Reproduction:
    """Run the rescaled range on the paper's two groups, and on those that tell its confounds apart."""
    notes = [
        "The paper's groups differ in site and rate as well as rhythm: blocks last 0.2-20 s in "
        "intracardiac AF and 1-100 s in normal surface ECG. The table of confounds varies each alone.",
        "The paper's normal ECGs are private. Sinus rhythm from mitdb, at 200 Hz, stands in for them.",
        "The paper names no filter, and H depends strongly on baseline wander: see the high-passed column.",
        "The patient is the unit: each counts once, with the mean of all their records and channels.",
    ]
    progress("reading the recordings")
    groups, patients = _groups(data_home, notes)
    progress("rescaled ranges")
    samples = {
        name: _as_published(groups[name], fs).groupby(patients[name]).mean()
        for name, fs in PUBLISHED_FS.items()
        if name in groups
    }
    hurst = {name: _at_equal_scales(records).groupby(patients[name]).mean() for name, records in groups.items()}
    sizes = {name: {"patients": len(hurst[name]), "leads": len(records)} for name, records in groups.items()}
    confounds = labelled({name: sizes[name] | h.mean().to_dict() for name, h in hurst.items()}, "group")
    means = group_means(PUBLISHED, PUBLISHED_SIZES, samples)
    tables = {
        "Table 3: each group at the paper's own rate": means,
        "Confounds: mean H by length of block": confounds,
    }
    if INSIDE in groups:
        tables["Patients: the intracardiac means of each"] = samples[INSIDE].rename_axis("patient")
        tables["Channels: mean H of each intracardiac bipole"] = _channels(groups[INSIDE], patients[INSIDE])
    return Reproduction(
        name="ghosh",
        title="Ghosh, Chakraborty and Das: the fractal dimension by rescaled range",
        tables=tables,
        figures=_figures(groups, patients, hurst),
        claims=_claims(means, samples, hurst),
        notes=notes,
    )


def _groups(data_home: DataHome, notes: list[str]) -> tuple[dict[str, list[Record]], dict[str, NDArray[np.str_]]]:
    """Return the single leads of each group that is at hand, and the patient of each lead."""
    aftdb = load_aftdb("learning", data_home=data_home)
    holter = [record.pick(0) for record in aftdb.records]
    surface, inside = iafdb_in_af(fullest_iafdb(data_home, notes), notes)
    sinus, fibrillating = ludb_by_rhythm(data_home, notes)
    groups = {
        INSIDE: inside,
        _SAME_HEART: surface,
        _HOLTER: holter,
        NORMAL: mitdb_in_sinus_rhythm(_SINUS_S, data_home, notes),
        _LUDB_AF: fibrillating,
        _LUDB_SINUS: sinus,
    }
    leads = {
        name: [record.pick(lead) for record in records for lead in range(record.n_leads)]
        for name, records in groups.items()
        if records
    }
    # In iafdb a record's name starts with its patient. Each of our records of mitdb and ludb is of another.
    patients = {name: np.array([lead.name.partition("_")[0] for lead in own]) for name, own in leads.items()}
    return leads, patients | {_HOLTER: np.asarray(aftdb.groups, dtype=str)}


def _as_published(records: list[Record], fs: float) -> pd.DataFrame:
    """Return the paper's measures of each lead, at the paper's rate."""
    return pd.DataFrame(ghosh_pipeline().fit_transform(Resampler(fs).transform(records)), columns=list(PUBLISHED))


def _at_equal_scales(records: list[Record]) -> pd.DataFrame:
    """H of each lead over each range of blocks; NaN where the lead is shorter than the largest."""
    table = pd.DataFrame(np.nan, range(len(records)), list(_SCALES))
    for name, (smallest, largest, filtered) in _SCALES.items():
        window = round(smallest * _COMMON_FS), round(largest * _COMMON_FS)
        pipeline = ghosh_pipeline().set_params(features__rs_window=window, features__analysis_fs=_COMMON_FS)
        rows = [k for k, record in enumerate(records) if record.duration >= largest]
        if rows:
            leads = [records[k] for k in rows]
            leads = ECGFilter(lowpass=None, mains=None).transform(leads) if filtered else leads
            table.loc[rows, name] = pipeline.fit_transform(leads)[:, 0]
    return table


def _channels(records: list[Record], patients: NDArray[np.str_]) -> pd.DataFrame:
    """How much the intracardiac figure depends on the channel and on the part of the record."""
    parts = {"whole record": records, f"first {_EXCERPT_S} s": [r.crop(stop=_EXCERPT_S) for r in records]}
    table = pd.DataFrame({name: ghosh_pipeline().fit_transform(part)[:, 0] for name, part in parts.items()})
    by_patient = table.groupby([np.array([r.leads[0] for r in records]), patients]).mean()
    return by_patient.groupby(level=0).mean().rename_axis("channel")


def _claims(means: pd.DataFrame, samples: dict[str, pd.DataFrame], hurst: dict[str, pd.DataFrame]) -> list[Claim]:
    claims = []
    for name, (mean, _) in PUBLISHED["D"].items():
        statement = f"D is {mean:.2f} for {name}"
        found = name in samples
        claims.append(means_agree(statement, means.loc["D"].loc[[name]]) if found else _lacking(statement, name))

    statement = "D is higher in intracardiac AF than in normal surface ECG"
    claims.append(_exceeds(statement, samples, "D", INSIDE, NORMAL))
    # Only LUDB has both rhythms from one device, lead and rate. A higher D is a lower H.
    statement = "A higher D marks AF itself, with site, device and rate held equal"
    return [*claims, _exceeds(statement, hurst, _SHORT, _LUDB_SINUS, _LUDB_AF)]


def _exceeds(statement: str, tables: dict[str, pd.DataFrame], column: str, *groups: str) -> Claim:
    absent = [name for name in groups if name not in tables]
    if absent:
        return _lacking(statement, *absent)
    a, b = (tables[name][column].dropna() for name in groups)
    if 2 / math.comb(len(a) + len(b), len(a)) >= SIGNIFICANT:  # the least p that the ranks can give
        return Claim(statement, "not testable", f"{len(a)} and {len(b)} patients are too few for p < {SIGNIFICANT}")
    return groups_differ(statement, [(a.mean() - b.mean(), mannwhitneyu(a, b).pvalue)])


def _lacking(statement: str, *groups: str) -> Claim:
    return Claim(statement, "not testable", f"no recordings of {' or '.join(groups)}; see the notes")


def _figures(
    groups: dict[str, list[Record]], patients: dict[str, NDArray[np.str_]], hurst: dict[str, pd.DataFrame]
) -> dict[str, Figure]:
    (scaling, (curves,)), (by_group, (boxes,)) = panels(), panels(width=7)
    shown = [
        (groups[name][first], name)
        for name in (INSIDE, _SAME_HEART, _HOLTER, NORMAL)
        for first in np.unique(patients.get(name, []), return_index=True)[1][:5]  # one lead of each of five patients
    ]
    records, labels = zip(*shown, strict=True)
    plot_rescaled_range(records, labels, window=(200, 20_000), analysis_fs=_COMMON_FS, ax=curves)
    values = pd.concat(hurst)[_SHORT].rename(f"H over blocks of {_SHORT}")
    names = [name.replace(", ", "\n").replace(" (", "\n(") for name in values.index.get_level_values(0)]
    plot_groups(values, names, ax=boxes)
    return {"rescaled-range": scaling, "hurst-by-group": by_group}
