"""Run the manual's examples again, and keep what they show: `make examples`, or `python -m docs.examples [FILE...]`.

It rewrites the notebooks' output, each `text` block that follows a block of code, and the README's picture.
"""

import base64
import contextlib
import io
import os
import re
import shlex
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import nbformat
from matplotlib.figure import Figure
from nbclient import NotebookClient
from PIL import Image

from afsk import read_record
from afsk.cli import main
from afsk.datasets import load_aftdb, selected_headers
from afsk.exceptions import AfskWarning
from afsk.measures import MEASURES, label_of
from afsk.plotting import plot_f_waves

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
PICTURE = ROOT / "docs" / "twelve-leads.png"

BLOCK = re.compile(r"^```(?P<language>\w*)\n(?P<code>(?s:.*?))^```\n(?:\n```text\n(?P<shown>(?s:.*?))^```\n)?", re.M)
_MEASURES_TABLE = re.compile(r"^\| Column \| Name \| Least length .*\n(\|.*\n)*", re.M)


def table_of_measures() -> str:
    """The manual's table of every column, from the one in the code."""
    lines = ["| Column | Name | Least length | Meaning | After |", "|---|---|--:|---|---|"]
    for name, measure in MEASURES.items():
        unit = "intervals" if name.startswith("rr_") else "s"
        length = f"{measure.least_length} {unit}" if measure.least_length else ""
        lines.append(f"| `{name}` | {label_of(name)} | {length} | {measure.meaning} | {measure.citation} |")
    return "\n".join(lines) + "\n"


def with_measures(text: str) -> str:
    """A page's text, with today's table of measures if it has that table."""
    return _MEASURES_TABLE.sub(lambda _: table_of_measures(), text)


def run_command(line: str) -> None:
    words = shlex.split(line, comments=True)
    if words[0] == "make":  # A real `make test` or `make examples` would start this again.
        subprocess.run([*words, "--dry-run", "--always-make"], cwd=ROOT, check=True, capture_output=True)
        return
    if words[0] != "afsk":
        raise ValueError(f"cannot run {line!r}: a sh block holds only make and afsk commands")
    with mock.patch.object(sys, "argv", words):
        try:
            main()
        except SystemExit as stop:
            if stop.code:
                raise RuntimeError(f"{line!r} ended with status {stop.code}") from None


def run_page(text: str, name: str) -> str:
    """Run a page's code blocks in order in an empty folder, and return its text with what they print now."""
    namespace = {"__name__": "manual"}

    def run(block: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if block["language"] == "python":
                exec(compile(block["code"], name, "exec"), namespace)
            elif block["language"] == "sh":
                for line in block["code"].splitlines():
                    run_command(line)
            else:
                raise ValueError(f"{name} has a block that is not python, sh or their output:\n{block[0]}")
        if block["shown"] is None:
            return block[0]
        lines = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        return f"```{block['language']}\n{block['code']}```\n\n```text\n{lines}```\n"

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", AfskWarning)
        return with_measures(BLOCK.sub(run, text))


def smaller(png: str) -> str:
    """A figure looks the same in 256 colours, at a third of the size."""
    file = io.BytesIO()
    picture = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(file, "png", optimize=True)
    return base64.b64encode(file.getvalue()).decode()


def run_notebook(path: Path) -> nbformat.NotebookNode:
    """Run a notebook in an empty folder, and return it with its output."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True)
        client.execute(cwd=folder, env=os.environ | {"TMPDIR": folder})
    for cell in notebook.cells:
        if cell.cell_type == "code":  # Warnings and progress name this machine's folders.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
            for output in cell.outputs:
                if "image/png" in output.get("data", {}):
                    output.data["image/png"] = smaller(output.data["image/png"])
    return notebook


def draw_picture() -> None:
    header = next(header for header in selected_headers("chapman") if header.stem == "JS00249")
    figure = Figure(figsize=(12.5, 5.6), layout="constrained")
    plot_f_waves(read_record(header), ax=figure.subplots())
    figure.savefig(file := io.BytesIO(), dpi=90, bbox_inches="tight")
    PICTURE.write_bytes(base64.b64decode(smaller(base64.b64encode(file.getvalue()).decode())))


def refresh(paths: list[Path]) -> None:
    load_aftdb()  # An error here keeps the notebooks from falling back on simulated records.
    for path in paths:
        print(path.name)
        if path.suffix == ".ipynb":
            nbformat.write(run_notebook(path), path)
        elif path.suffix == ".png":
            draw_picture()
        else:  # Blocks after the last that shows its output are left out: one of them may download gigabytes.
            text = path.read_text(encoding="utf-8")
            end = max((block.end() for block in BLOCK.finditer(text) if block["shown"] is not None), default=0)
            path.write_text(run_page(text[:end], path.name) + with_measures(text[end:]), encoding="utf-8")


if __name__ == "__main__":
    refresh([Path(name).resolve() for name in sys.argv[1:]] or [PICTURE, *PAGES, *NOTEBOOKS])
