"""`afsk demo`, `afsk benchmark` and `afsk reproduce`."""

import warnings
from pathlib import Path
from typing import cast

import pandas as pd
from sklearn.pipeline import make_pipeline
from sklearn.utils import Bunch

from afsk._core import ParameterError, progress, write_derived
from afsk.classifiers import ThresholdClassifier
from afsk.cli._print import wrote
from afsk.datasets import load_aftdb, make_af_cohort
from afsk.evaluation import leave_one_out
from afsk.exceptions import UntrustedValueWarning
from afsk.features import SpectralFeatures
from afsk.io import claim_folder, record_contents
from afsk.papers import PAPERS, challenge_2004, reproduce
from afsk.pipelines import termination_pipeline
from afsk.preprocessing import LeadSelector, QRSTCanceller
from afsk.tables import write_table

_DEMO = "the demo"


def run_demo(save: Path | None) -> None:
    """Cancel, measure and cross-validate on a simulated cohort."""
    print("SIMULATED data: this shows that afsk runs, and is no evidence of clinical accuracy.\n", flush=True)
    cohort = make_af_cohort()
    if save is not None:
        with claim_folder(save):
            _save(cohort, save)
    simple = make_pipeline(
        QRSTCanceller(),
        LeadSelector(),
        SpectralFeatures(measures="dominant_frequency"),
        ThresholdClassifier(),
    )
    for title, pipeline in (
        ("A threshold on the dominant frequency", simple),
        ("termination_pipeline()", termination_pipeline()),
    ):
        with progress() as show:
            show(f"{title}: analysing {len(cohort.records)} simulated ECGs (the first run also compiles)")
            result = leave_one_out(pipeline, cohort.records, cohort.target, cohort.groups)
        print(f"{title}, N (goes on) against T (terminates), simulated\n{result}\n", flush=True)
    print("For real recordings, run `afsk benchmark`; for your own, `afsk predict PATH`.")


def _save(cohort: Bunch, folder: Path) -> None:
    labels = pd.DataFrame({"record": cohort.names, "label": cohort.target, "patient": cohort.groups})
    if any(path.stem not in (*cohort.names, "labels") for path in folder.glob("[!.]*")):
        raise ParameterError(f"{folder} holds other files; give --save a new folder")
    for record in cohort.records:
        named = record.replace(leads=[f"ECG{lead}" for lead in range(record.n_leads)])
        header = folder / f"{record.name}.hea"
        files = record_contents(named, header)
        files[header] = cast(bytes, files[header]) + b"# Simulated by afsk; not a patient.\n"
        write_derived(files, source=_DEMO)
    write_table(labels, folder / "labels.csv", source=_DEMO)
    wrote(folder / "labels.csv")


def run_benchmark(data_home: Path | None) -> None:
    """Print the four tables of results on the real database."""
    load_aftdb(data_home=data_home)  # a download shows its own progress
    with progress() as show, warnings.catch_warnings(action="ignore", category=UntrustedValueWarning):
        families = challenge_2004.family_scores(data_home, lambda text: show(f"[1/4] learning set: {text}"))
        show("[2/4] the challenge")
        challenge = challenge_2004.challenge_scores(data_home)
        scenarios = challenge_2004.scenario_scores(data_home, lambda text: show(f"[3/4] all records: {text}"))
        searches = challenge_2004.search_scores(data_home, lambda text: show(f"[4/4] nested search: {text}"))
    print("AF Termination Challenge Database (real recordings). Brackets hold 95 % intervals.")
    print("As in the challenge, every record is answered, even the few that show no f-waves.")
    for title, table in (
        ("Learning set, N against T, leaving one patient out (not blind)", families),
        (
            f"The 2004 challenge. Only the first column is blind: one try, frozen in {challenge_2004.FROZEN_IN}",
            challenge,
        ),
        ("Our pipelines on all records, leaving one out (not blind)", scenarios),
        ("Each family on all N and T records, with a nested grid search (not blind)", searches),
    ):
        print(f"\n{title}\n{table.to_string()}")


def run_reproduce(paper: str | None, out: Path | None, data_home: Path | None) -> None:
    """Print each paper's tables, and save them with the figures."""
    if paper is not None and paper not in PAPERS:
        raise ParameterError(f"there is no paper {paper!r}; choose from {', '.join(PAPERS)}")
    with claim_folder(out):
        for name in PAPERS if paper is None else [paper]:
            with progress() as show:
                result = reproduce(name, data_home, show)
            print(result, end="\n\n", flush=True)
            if out is not None:
                print(f"Wrote {len(result.save(out / name))} files to {out / name}\n")
