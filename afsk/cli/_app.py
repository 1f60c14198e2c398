"""The commands and their options. Each imports its work only when it runs, so that help comes at once."""

import sys
import warnings
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from afsk import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < float("inf"):
        raise typer.BadParameter("must be a positive number")
    return value


Paths = Annotated[list[Path], typer.Argument(metavar="PATH...", help="WFDB, EDF or text files, or folders of them.")]
Out = Annotated[Path | None, typer.Option("--out", "-o", metavar="FILE", help="Write the table to this CSV file.")]
Fs = Annotated[
    float | None,
    typer.Option(metavar="HZ", callback=_positive, help="Sampling rate of text files that state none."),
]
Leads = Annotated[
    str | None, typer.Option(metavar="A,B", help="Channels by name, or by index from 0. Default: all ECG.")
]
Units = Annotated[str | None, typer.Option(metavar="UNIT", help="V, mV or uV, overriding what the files state.")]
Window = Annotated[
    float | None,
    typer.Option(metavar="S", callback=_positive, help="One row for each window of this many seconds."),
]
Step = Annotated[
    float | None,
    typer.Option(metavar="S", callback=_positive, help="Seconds between windows. Default: their length."),
]
Jobs = Annotated[int, typer.Option("--jobs", "-j", metavar="N", help="Processes to use; -1 for one per core.")]
DataHome = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Folder that holds aftdb/. Default: AFSK_DATA, or a download."),
]


class Task(StrEnum):
    termination = "termination"
    imminent = "imminent"


def _reading(fs: float | None, leads: str | None, units: str | None) -> dict[str, Any]:
    names = None if leads is None else [name.strip() for name in leads.split(",")]
    return {"fs": fs, "units": units, "leads": names and [int(n) if n.isdecimal() else n for n in names]}


def _version(asked: bool) -> None:
    if asked:
        print(f"afsk {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Analyse ECGs of atrial fibrillation (AF). A research tool, not a medical device."""


@app.command()
def demo(
    save: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also save the ECGs and labels, to try the other commands on.")
    ] = None,
) -> None:
    """Run the whole analysis on simulated ECGs, offline."""
    from afsk.cli._studies import run_demo

    run_demo(save)


@app.command()
def features(
    paths: Paths,
    out: Out = None,
    window: Window = None,
    step: Step = None,
    fs: Fs = None,
    leads: Leads = None,
    units: Units = None,
    jobs: Jobs = 1,
) -> None:
    """Write features and quality as CSV, one row per record or window.

    A file that fails is listed and the rest go on; the exit status is then 1.
    """
    from afsk.cli._batch import run_features

    raise typer.Exit(run_features(paths, out, window, step, _reading(fs, leads, units), jobs))


@app.command()
def predict(
    paths: Paths,
    out: Out = None,
    window: Window = None,
    step: Step = None,
    fs: Fs = None,
    leads: Leads = None,
    units: Units = None,
    jobs: Jobs = 1,
) -> None:
    """Give the probability that AF will end by itself.

    It uses each record's last minute, or every window with --window. It declines a signal that is unusable or
    does not look like AF. A file that cannot be read is listed and the rest go on; the exit status is then 1.
    The output is CSV, or a short table on a terminal.
    """
    from afsk.cli._batch import run_predict

    raise typer.Exit(run_predict(paths, out, window, step, _reading(fs, leads, units), jobs))


@app.command()
def evaluate(
    labels: Annotated[
        Path, typer.Argument(metavar="LABELS.csv", help="Columns: record, label and, if known, patient.")
    ],
    out: Out = None,
    task: Annotated[
        Task, typer.Option(help="termination: N against terminating; imminent: S against T.")
    ] = Task.termination,
    positive: Annotated[
        str | None, typer.Option(metavar="LABEL", help="The class for sensitivity. Default: last in order.")
    ] = None,
    fs: Fs = None,
    leads: Leads = None,
    units: Units = None,
    jobs: Jobs = 1,
) -> None:
    """Cross-validate our pipeline on your own labelled records.

    It leaves out one patient at a time, or one record if the table names no patients. Paths in the table
    count from its folder. --out writes each record's held-out prediction.
    """
    from afsk.cli._evaluate import run_evaluate

    raise typer.Exit(run_evaluate(labels, out, task == Task.imminent, positive, _reading(fs, leads, units), jobs))


@app.command()
def report(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A WFDB, EDF or text file.")],
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="Default: <record>.html, here.")
    ] = None,
    start: Annotated[
        float | None, typer.Option(metavar="S", min=0, help="Where the minute starts. Default: the last.")
    ] = None,
    fs: Fs = None,
    leads: Leads = None,
    units: Units = None,
) -> None:
    """Write one self-contained HTML page about one minute of a record."""
    from afsk.cli._report import run_report

    run_report(path, out, start, _reading(fs, leads, units))


@app.command()
def benchmark(data_home: DataHome = None) -> None:
    """Score our pipelines on the AF Termination Database."""
    from afsk.cli._studies import run_benchmark

    run_benchmark(data_home)


@app.command()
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


def main() -> None:
    """Run the command line. A mistake in the input ends with one line and status 1, not a traceback."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        warnings.filterwarnings("ignore", module="wfdb")
        try:
            app(prog_name="afsk")
        except (ValueError, OSError) as error:
            sys.exit(f"error: {error}")
