"""Rewrite the generated parts of the manual: the API reference, and the README's picture."""

import inspect
import re
from importlib import import_module
from pathlib import Path

MODULES = (
    "record io datasets preprocessing features classifiers pipelines evaluation prediction "
    "measures ecg stats plotting papers papers.challenge_2004 cache exceptions"
)


def _signature(member: object) -> str:
    if inspect.isclass(member) and issubclass(member, BaseException):
        return ""
    signature = inspect.signature(member)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    text = str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return re.sub(r"<function .*? at 0x\w+>", "...", text).replace("(self, ", "(").replace("(self)", "()")


def _markdown(docstring: str) -> str:
    """Numpy-style sections as lists. The examples stay in the docstrings, where they are run."""
    introduction, *sections = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.MULTILINE)
    parts = [introduction.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in ("Parameters", "Attributes", "Returns", "Yields", "Raises"):
            entries = re.findall(r"^(\S.*)((?:\n(?: +.*)?)*)", body.strip(), flags=re.MULTILINE)
            items = [f"- `{head}`" + re.sub(r"\n    ", "\n  ", text.rstrip()) for head, text in entries]
            parts.append("\n".join([f"*{title}*\n", *items]))
        elif title != "Examples":
            parts.append(f"*{title}*\n\n{body.strip()}")
    return "\n\n".join(parts)


def _entry(name: str, member: object) -> str:
    lines = [f"### {name}", f"`{name}{_signature(member)}`", _markdown(inspect.getdoc(member))]
    methods = vars(member).items() if inspect.isclass(member) else ()
    listed = [
        f"- `{key}{_signature(value) if inspect.isfunction(value) else ''}`: {value.__doc__.splitlines()[0]}"
        for key, value in methods
        if not key.startswith("_") and (inspect.isfunction(value) or isinstance(value, property)) and value.__doc__
    ]
    return "\n\n".join(lines + (["*Members*", "\n".join(listed)] if listed else []))


def api_reference() -> str:
    names = [f"afsk.{name}" for name in MODULES.split()]
    parts = [
        "# API reference",
        "Generated from the docstrings by `python docs/build.py`; `help(name)` also shows examples. `Record`,\n"
        "`read_record`, `detect_beats` and every estimator can also be imported from `afsk` itself.",
        ", ".join(f"[{name}](#{name.replace('.', '')})" for name in names),
    ]
    for module in map(import_module, names):
        parts += [f"## {module.__name__}", inspect.getdoc(module)]
        for name in module.__all__:
            member = getattr(module, name)
            parts.append(_entry(name, member) if callable(member) else f"### {name}\n\n`{member!r}`")
    return "\n\n".join(parts) + "\n"


def draw_picture(path: Path) -> None:
    from matplotlib.figure import Figure

    from afsk import QRSTCanceller
    from afsk.datasets import load_aftdb
    from afsk.plotting import plot_ecg

    record, figure = load_aftdb("test-a").records[14], Figure(figsize=(10, 2.6), layout="constrained")
    plot_ecg(record, QRSTCanceller().transform([record])[0], lead=1, start=11, stop=18, ax=figure.subplots())
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(api_reference(), encoding="utf-8")
    draw_picture(Path(__file__).with_name("atrial-signal.png"))
