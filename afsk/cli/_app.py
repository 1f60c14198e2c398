"""The commands: each reads its arguments, calls one public function, and prints.

Each imports its work only when it runs, so that help comes at once.
"""

import os
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from afsk import __version__
from afsk.cli._options import (
    BATCH,
    CATHETER,
    READING,
    REVIEW,
    STUDY,
    DataHome,
    Labels,
    Out,
    Paths,
    Step,
    Window,
    command,
    not_negative,
)
from afsk.cli._print import finish, show_predictions, show_table, wrote

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"afsk {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
) -> None:
    """Analyse ECGs of atrial fibrillation (AF). A research tool, not a medical device."""


@command(app)
def demo(
    save: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save the ECGs and labels, to try the other commands on.")
    ] = None,
) -> None:
    """Run the whole analysis on simulated ECGs, offline."""
    from afsk.cli._studies import run_demo

    run_demo(save)


@command(app, BATCH | CATHETER | REVIEW)
def features(
    paths: Paths,
    out: Out = None,
    families: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Only these of rhythm, f_waves, atrial, spectral, dfa, entropy, hurst, spatial and rr. Default: all.",
        ),
    ] = None,
    lead: Annotated[
        str | None, typer.Option(metavar="NAME", help="Measure this lead, such as V1. Default: the clearest.")
    ] = None,
    per_lead: Annotated[bool, typer.Option("--per-lead", help="Write a row for each lead.")] = False,
    demographics: Annotated[
        bool, typer.Option("--demographics", help="Add the age and sex that each file holds.")
    ] = False,
    window: Window = None,
    step: Step = None,
    **options: Any,
) -> int:
    """Write features and quality as CSV, one row per record or window.

    An electrophysiology lab's export gets a row for each intracardiac channel, unless --leads names only surface leads.
    It ends with how many were usable. A file that fails is listed and the rest go on; the exit status is then 1.
    """
    from afsk.tables import batch_features

    options.update(lead=int(lead) if lead and lead.isdecimal() else lead, per_lead=per_lead, window=window, step=step)
    options.update(families=None if families is None else families.split(","), demographics=demographics)
    table = batch_features(paths, out, brief=out is not None, **options)
    show_table(table, out)
    print(table.attrs["summary"], file=sys.stderr)
    return finish(table)


@command(app, BATCH | REVIEW)
def predict(
    paths: Paths,
    out: Out = None,
    model: Annotated[Path | None, typer.Option(metavar="FILE", help="Use this model from afsk train.")] = None,
    covariates: Annotated[
        Path | None, typer.Option(metavar="TABLE.csv", help="Columns: record, and the covariates that the model needs.")
    ] = None,
    trust: Annotated[bool, typer.Option("--trust", help="Let the model file import the code that it names.")] = False,
    any_leads: Annotated[
        bool, typer.Option("--any-leads", help="Predict even for a record that lacks the model's leads.")
    ] = False,
    window: Window = None,
    step: Step = None,
    **options: Any,
) -> int:
    """Give the probability that AF will end by itself, or the answer of your own model.

    It uses each record's last minute, or every window with --window. It declines a signal that is unusable or
    does not look like AF. A file that cannot be read is listed and the rest go on; the exit status is then 1.
    The output is CSV, or a short table on a terminal. With --model it takes the span and the leads of the training,
    and notes where a record differs from that.
    """
    from afsk.tables import batch_predictions

    if trust:
        from afsk.cli._own_options import import_from

        import_from(Path())
    options.update(model=model, covariates=covariates, trust=trust, any_leads=any_leads, window=window, step=step)
    table = batch_predictions(paths, out, brief=out is not None, **options)
    show_predictions(table, out, with_notes=model is not None)
    return finish(table)


@command(app, BATCH | REVIEW)
def episodes(
    paths: Paths,
    out: Out = None,
    annotate: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write WFDB rhythm annotations, <record>.af, here.")
    ] = None,
    min_duration: Annotated[
        float, typer.Option(metavar="S", callback=not_negative, help="Leave out shorter episodes; 30 is usual.")
    ] = 0,
    **options: Any,
) -> int:
    """Find the episodes of AF and flutter, and each recording's AF burden.

    The output is CSV with one row per episode; a recording without any has one row with no times. It is no
    diagnosis. A file that fails is listed and the rest go on; the exit status is then 1.
    """
    from afsk.tables import batch_episodes

    table = batch_episodes(paths, out, annotate=annotate, min_duration=min_duration, **options)
    show_table(table, out)
    return finish(table)


@command(app, BATCH)
def extract(
    paths: Paths,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder to write to.")],
    format: Annotated[Literal["wfdb", "edf", "csv", "mat"], typer.Option(help="The format to write.")] = "wfdb",
    **options: Any,
) -> int:
    """Write each recording's atrial signal, with its beats, to a file.

    It replaces only its own output for the same recording. A file that fails is listed and the rest go on; the exit
    status is then 1.
    """
    from afsk.tables import batch_extract

    table = batch_extract(paths, out, format=format, **options)
    for path, written in table.to_numpy():
        print(f"{path} -> {written}")
    return finish(table)


@command(app, BATCH | REVIEW)
def cohort(
    paths: Paths,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="LABELS.csv", help="The label table to write.")],
    task: Annotated[
        Literal["termination", "rhythm"], typer.Option(help="termination: classes N, S and T; rhythm: AF and sinus.")
    ] = "termination",
    classes: Annotated[str | None, typer.Option(metavar="A,B", help="Default: all those of the task.")] = None,
    duration: Annotated[float, typer.Option(metavar="S", help="The length of each segment.")] = 60,
    min_sustained: Annotated[float, typer.Option(metavar="S", help="How long AF goes on after an N segment.")] = 3600,
    max_per_class: Annotated[int, typer.Option(metavar="N", help="The most of each class from one recording.")] = 10,
    **options: Any,
) -> int:
    """Write a label table of segments of long recordings, for evaluate and train.

    AF goes on after an N segment, ends a minute after an S segment, and ends with a T segment. Where a recording
    has no rhythm annotations, its episodes are detected, and the table marks those labels as model-labelled.
    """
    from afsk.tables import batch_cohort

    options.update(task=task, duration=duration, min_sustained=min_sustained, max_per_class=max_per_class)
    if classes is not None:
        options["classes"] = [name.strip() for name in classes.split(",")]
    table = batch_cohort(paths, out, **options)
    wrote(out if len(table) else None)
    return finish(table) or int(table.empty)


@command(app, STUDY)
def evaluate(
    labels: Labels,
    out: Out = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a page with the scores, figures and methods.")
    ] = None,
    export: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write that page's tables, its figures as SVG and PDF, and its methods."),
    ] = None,
    task: Annotated[
        Literal["termination", "imminent"] | None,
        typer.Option(help="As --pipeline. termination: N against terminating; imminent: S against T."),
    ] = None,
    **options: Any,
) -> int:
    """Cross-validate a pipeline on your own labelled records.

    It leaves out one patient at a time, or one record if the table names no patients, and says what it scored.
    Paths in the table count from its folder. --out writes each record's held-out prediction. A record that fails
    is listed and the rest go on; the exit status is then 1. Beats are detected, unless you give --annotations.
    """
    from afsk.cli._own_options import study_options
    from afsk.io import claim, claim_folder
    from afsk.tables import batch_evaluate

    if task is not None and options["pipeline"] is not None:
        raise typer.BadParameter("--task chooses a pipeline too; give only one of them", param_hint="--pipeline")
    if out is not None and html is not None and os.path.realpath(out) == os.path.realpath(html):
        raise typer.BadParameter("--out and --html name the same file; give each its own")
    options = study_options(options | ({"pipeline": task} if task else {}), out, html)
    with claim(html, [labels]), claim_folder(export):
        evaluation = batch_evaluate(labels, out=out, **options)
        print(evaluation)
        wrote(out)
        if html is not None:
            from afsk.report import evaluation_report

            wrote(evaluation_report(evaluation, html))
        if export is not None:
            from afsk.report import export_evaluation

            wrote(f"{len(export_evaluation(evaluation, export))} files to {export}")
    return finish(evaluation.table)


@command(app, STUDY)
def train(
    labels: Labels,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The model file to write.")],
    **options: Any,
) -> int:
    """Train a model on your own labelled records, for predict --model.

    It cross-validates as evaluate does, then fits on all records, and saves the model with that score.
    """
    from afsk._models.study import needs_trust, packed
    from afsk.cli._own_options import study_options
    from afsk.tables import batch_evaluate

    evaluation = batch_evaluate(labels, model_out=out, **study_options(options, out, None))
    print(evaluation)
    model: Any = evaluation.model
    flags = ""
    if not all(seen["in_file"] for seen in (model.covariates or {}).values()):
        flags += " --covariates TABLE.csv"
    if needs_trust(packed(model.pipeline)):
        flags += " --trust"
    wrote(f"{out}\nUse it with: afsk predict PATH... --model {out}{flags}")
    return finish(evaluation.table)


@command(app, READING | CATHETER | REVIEW)
def report(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A recording.")],
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="Default: <record>.html, here.")
    ] = None,
    start: Annotated[
        float | None,
        typer.Option(metavar="S", callback=not_negative, help="Where the minute starts. Default: the longest episode."),
    ] = None,
    **options: Any,
) -> None:
    """Write one self-contained HTML page about a recording.

    A long one is shown as a whole first. Then comes one minute, with its rhythm, prediction and features. An
    electrophysiology lab's export gets its intracardiac channels, with their activations and measures.
    """
    from afsk.report import record_report

    wrote(record_report(path, out, start=start, **options))


@command(app)
def benchmark(
    data_home: DataHome = None,
    external: Annotated[
        bool, typer.Option("--external", help="Test the shipped model on other patients' Holters instead.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="With --external, write a row for each minute.")
    ] = None,
) -> None:
    """Score our pipelines on the AF Termination Database.

    --external uses CPSC 2021 and the Long-Term AF Database. Unless you provide them, it downloads up to about 3 GB,
    and states the size first. An interrupted download goes on at the next run.
    """
    if external:
        from afsk.cli._external import run_external

        raise typer.Exit(run_external(data_home, out))
    if out is not None:
        raise typer.BadParameter("it needs --external", param_hint="--out")
    from afsk.cli._studies import run_benchmark

    run_benchmark(data_home)


@command(app)
def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(help="mainardi-2005, mainardi-2004, julian-2013, corino-2006 or ghosh. Default: all."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="DIR", help="Write tables and figures here.")
    ] = None,
    data_home: DataHome = None,
) -> None:
    """Run the five papers again, with our figures beside theirs."""
    from afsk.cli._studies import run_reproduce

    run_reproduce(paper, out, data_home)
