"""The pipeline and the grid that --pipeline and --grid name."""

import ast
import json
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from sklearn.base import clone

from afsk import pipelines
from afsk._core import ParameterError
from afsk._models.study import keeping_beats
from afsk.io import check_not_input

_OURS = {name.removesuffix("_pipeline").replace("_", "-"): name for name in pipelines.__all__}
_WORDS = {"true": True, "false": False, "none": None, "null": None}
_GRID_HINT = "give NAME=A,B,C such as classify__C=0.1,1,10, or a JSON file of names and their lists"


def study_options(options: dict[str, Any], out: Path | None, html: Path | None) -> dict[str, Any]:
    """The arguments of `batch_evaluate`. The outputs are checked against the inputs that it does not know of."""
    name, entries = options["pipeline"], options["grid"] or []
    grid, pipeline = parse_grid(entries), name and _our_pipeline(name)
    if name and pipeline is None:
        pipeline, options["resume"] = _imported_pipeline(name), False  # the user's code may have changed since
    elif name and options.get("annotations"):
        keeping_beats(pipeline)
    options["covariates"] = [column.strip() for column in (options["covariates"] or "").split(",") if column.strip()]
    grid_files = [Path(entry) for entry in entries if os.path.isfile(entry)]  # noqa: PTH113  (it takes any text)
    check_not_input(filter(None, [out, html]), grid_files)
    patient = False if str(options["patient"]).lower() == "none" and options["patient"] else options["patient"]
    return options | {"pipeline": pipeline, "name": name or "", "grid": grid, "patient": patient}


def _our_pipeline(name: str) -> Any:
    """None if the name is not one of ours."""
    key = name.casefold().replace("_", "-").removesuffix("-pipeline")
    found = _OURS.get("imminent-termination" if key == "imminent" else key)
    return found and getattr(pipelines, found)()


def _imported_pipeline(path: str) -> Any:
    """From module:name or file.py:name, where the name is an estimator, or a function or class that makes one."""
    module, _, name = path.rpartition(":" if ":" in path else ".")
    if not module or not name.isidentifier() or path.endswith(".py"):
        raise ParameterError(f"--pipeline must be one of {', '.join(_OURS)}, or your own as module:name, not {path!r}")
    file = Path(module).expanduser() if module.endswith(".py") else None
    import_from(Path() if file is None else file.parent)
    try:
        found = getattr(import_module(module if file is None else file.stem), name)
        return clone(found() if callable(found) and (isinstance(found, type) or not hasattr(found, "fit")) else found)
    except Exception as error:  # the user's code may fail in any way
        raise ParameterError(f"--pipeline {path} gives no estimator: {type(error).__name__}: {error}") from error


def import_from(folder: Path) -> None:
    """Let the user's modules in a folder be imported, as Python does beside a script."""
    name = str(folder.absolute())
    if name not in sys.path:
        sys.path.insert(0, name)


def parse_grid(entries: Sequence[str]) -> list[dict[str, list[Any]]]:
    """The product of all entries, as `GridSearchCV` takes it; empty without any."""
    grids: list[dict[str, list[Any]]] = [{}]
    for entry in entries:
        own = _from_json(entry) if entry.lstrip().startswith(("{", "[")) or "=" not in entry else [_from_list(entry)]
        twice = {name for grid in grids for name in grid} & {name for grid in own for name in grid}
        if twice:
            raise ParameterError(f"--grid names {twice.pop()} twice; list its values once, with commas between them")
        grids = [earlier | grid for earlier in grids for grid in own]
    return grids if entries else []


def _from_json(entry: str) -> list[dict[str, list[Any]]]:
    try:
        found = json.loads(entry if entry.lstrip().startswith(("{", "[")) else Path(entry).expanduser().read_bytes())
    except (ValueError, OSError) as error:
        raise ParameterError(f"--grid {entry}: {error}; {_GRID_HINT}") from error
    grids = found if isinstance(found, list) else [found]
    if not grids or not all(isinstance(g, dict) and all(isinstance(v, list) for v in g.values()) for g in grids):
        raise ParameterError(f"--grid {entry} does not list the values of each name; {_GRID_HINT}")
    return [{name: list(map(_as_tuple, values)) for name, values in grid.items()} for grid in grids]


def _as_tuple(value: Any) -> Any:
    return tuple(map(_as_tuple, value)) if isinstance(value, list) else value


def _from_list(entry: str) -> dict[str, list[Any]]:
    """Commas within brackets belong to their value."""
    name, _, text = entry.partition("=")
    values, depth = [""], 0
    for letter in text.strip().removeprefix("[").removesuffix("]") if _is_one_list(text.strip()) else text:
        depth += (letter in "([{") - (letter in ")]}")
        if letter == "," and not depth:
            values.append("")
        else:
            values[-1] += letter
    if depth or not all(value.strip() for value in values):
        raise ParameterError(f"--grid {entry} lacks a value or a bracket; {_GRID_HINT}")
    return {name.strip(): [_value(value.strip()) for value in values]}


def _is_one_list(text: str) -> bool:
    return isinstance(_value(text), list)


def _value(text: str) -> Any:
    with suppress(ValueError, SyntaxError, TypeError):
        return ast.literal_eval(text)
    return _WORDS.get(text.casefold(), text)
