"""The options that commands share, and their checks. Nothing heavy is imported here."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

Paths = Annotated[list[Path], typer.Argument(metavar="PATH...", help="Recordings, or folders of them.")]
Out = Annotated[
    Path | None,
    typer.Option("--out", "-o", metavar="FILE", help="The .csv, .tsv, .parquet, .xlsx, .json or .html to write."),
]
DataHome = Annotated[
    Path | None,
    typer.Option(metavar="DIR", file_okay=False, help="Folder of the databases. Default: AFSK_DATA, or a download."),
]
Labels = Annotated[
    Path,
    typer.Argument(
        metavar="LABELS.csv",
        help="Columns: record; label, or time and event; and any of patient, start, stop and covariates.",
    ),
]


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < float("inf"):
        raise typer.BadParameter("must be a positive number")
    return value


def not_negative(value: float | None) -> float | None:
    return value if value == 0 else positive(value)


def _not_zero(value: int) -> int:
    if value == 0:
        raise typer.BadParameter("must be a number of processes, or -1 for one per core")
    return value


def _unit(value: str | None) -> str | None:
    if value is not None:
        from afsk.io import millivolts_per

        if not millivolts_per(value):
            raise typer.BadParameter(f"must be V, mV, uV or nV, not {value!r}")
    return value


def _leads(value: str | None) -> Any:
    if value is not None and not all(names := [name.strip() for name in value.split(",")]):
        raise typer.BadParameter("must be names or numbers with commas between them, such as II,V1")
    return value and [int(name) if name.isdecimal() else name for name in names]


def _extension(value: str | None) -> str | None:
    if value is not None and not value.removeprefix(".").replace("_", "").isalnum():
        raise typer.BadParameter("must be an extension such as atr or qrs, or none")
    return value


Window = Annotated[
    float | None, typer.Option(metavar="S", callback=positive, help="One row for each window of this many seconds.")
]
Step = Annotated[
    float | None, typer.Option(metavar="S", callback=positive, help="Seconds between windows. Default: their length.")
]


def _option(kind: Any, default: Any, text: str, *flags: str, **settings: Any) -> tuple[Any, Any]:
    return Annotated[kind, typer.Option(*flags, help=text, **settings)], default


READING = {
    "fs": _option(float | None, None, "Sampling rate of files that state none.", metavar="HZ", callback=positive),
    "true_fs": _option(
        float | None, None, "Sampling rate of files that state a wrong one.", metavar="HZ", callback=positive
    ),
    "stop": _option(
        float | None,
        None,
        "Read each file only up to this second, as of one cut short.",
        metavar="S",
        callback=positive,
    ),
    "leads": _option(str | None, None, "Channels by name or index from 0, or all. Default: the ECG.", metavar="A,B"),
    "lead_names": _option(str | None, None, "Names for all the channels of files that have none.", metavar="A,B"),
    "axes": _option(str | None, None, "The axes of an archive's array, such as records,times,leads.", metavar="A,B,C"),
    "units": _option(str | None, None, "V, mV or uV, overriding what the files state.", metavar="UNIT", callback=_unit),
    "annotations": _option(
        str | None,
        None,
        "The WFDB annotation file with the beats, or none. Default: atr, qrs.",
        metavar="EXT",
        callback=_extension,
    ),
}
CATHETER = {
    "intracardiac": _option(str | None, None, "A catheter's channels, if their names do not tell.", metavar="A,B"),
}
BATCH = READING | {
    "n_jobs": _option(
        int, 1, "Processes to use; -1 for one per core.", "--jobs", "-j", metavar="N", callback=_not_zero
    ),
    "scheduler": _option(str | None, None, "Let the workers of this Dask scheduler do the files.", metavar="ADDRESS"),
    "resume": _option(
        bool, True, "Whether to go on from an interrupted run with the same --out.", "--resume/--restart"
    ),
}
REVIEW = {
    "rhythms": _option(
        Path | None,
        None,
        "Follow a reviewer's marks: WFDB annotations, EDF+, the corrected episode table, or a folder of them.",
        metavar="FILE",
        exists=True,
    )
}
STUDY = {
    "pipeline": _option(
        str | None,
        None,
        "termination, outcome, imminent, rhythm, a paper's such as julian-2013, or your own as module:name. "
        "Default: termination, or outcome with --covariates or without classes.",
        metavar="NAME",
    ),
    "grid": _option(
        list[str] | None,
        None,
        "Values to search, nested and by patient. Repeat it, or name a JSON file.",
        metavar="NAME=A,B",
    ),
    "covariates": _option(str | None, None, "Columns to use beside the ECG, and to compare it with.", metavar="A,B"),
    "include": _option(
        list[str] | None,
        None,
        'Use only the records that meet a rule, such as rhythm=AF, "f_wave_quality>=0.5" or "age>=18". Repeat it.',
        metavar="RULE",
    ),
    "scoring": _option(
        str | None,
        None,
        "What a search chooses by: accuracy, auc or log_loss. Default: accuracy, or log_loss with --covariates.",
        metavar="NAME",
    ),
    "patient": _option(
        str | None, None, "The patients' column, or none. Default: patient or subject, or else group.", metavar="COLUMN"
    ),
    "pos_label": _option(
        str | None, None, "The value of label, or of event, that is the event.", "--positive", metavar="VALUE"
    ),
    "cv": _option(
        int | None, None, "Test on this many folds of patients. Default: one for each.", "--folds", metavar="N", min=2
    ),
} | BATCH
_DEBUG = {"debug": _option(bool, False, "Show the traceback of an error.", "--debug")}


def command(app: typer.Typer, shared: dict[str, tuple[Any, Any]] | None = None) -> Callable[[Callable[..., Any]], Any]:
    """Make a function a command. Its ``**options`` get the `shared` ones, as the library's functions take them."""

    def register(function: Callable[..., Any]) -> Any:
        @wraps(function)
        def run(debug: bool, **given: Any) -> None:
            if shared:
                given.update(leads=_leads(given["leads"]), lead_names=_leads(given["lead_names"]), verbose=True)
                given["intracardiac"] = _leads(given.get("intracardiac"))
                for name in ("true_fs", "stop", "intracardiac"):  # a table records these options only if they are used
                    if given[name] is None:
                        del given[name]
                end = given.pop("annotations")
                if end is not None:  # the default differs between commands
                    given["annotations"] = None if end.lower() == "none" else end.removeprefix(".")
            raise typer.Exit(function(**given) or 0)

        own = [p for p in inspect.signature(function).parameters.values() if p.kind is not p.VAR_KEYWORD]
        for name, (kind, default) in ((shared or {}) | _DEBUG).items():
            own.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind))
        run.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
        return app.command()(run)

    return register
