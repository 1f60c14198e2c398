"""Runs every code block of the manual, and the notebooks."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from afsk.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def run_command(line, monkeypatch):
    words = shlex.split(line, comments=True)
    if words[0] == "make":  # `make test` is what is running now
        subprocess.run([*words, "--dry-run", "--always-make"], cwd=ROOT, check=True, capture_output=True)
        return
    assert words[0] == "afsk"
    monkeypatch.setattr(sys, "argv", words)
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == 0


@pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_code_blocks_run(page, request, tmp_path, monkeypatch):
    if page.name != "README.md":
        monkeypatch.setenv("AFSK_DATA", str(request.getfixturevalue("data_dir")))
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "manual"}
    for language, code in blocks(page):
        assert language in ("python", "sh")
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        else:
            for line in code.splitlines():
                run_command(line, monkeypatch)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_api_reference_is_current():
    expected = runpy.run_path(str(ROOT / "docs" / "build.py"))["api_reference"]()
    assert (ROOT / "docs" / "api.md").read_text(encoding="utf-8") == expected, "run python docs/build.py"


def printed_by(path, folder, first_cell=""):
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(first_cell))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return "".join(o.get("text", "") for o in outputs), sum("image/png" in o.get("data", {}) for o in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_on_real_data(path, data_dir, tmp_path, monkeypatch):
    monkeypatch.setenv("AFSK_DATA", str(data_dir))
    text, pictures = printed_by(path, tmp_path)
    assert "SIMULATED" not in text
    assert pictures > 0


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_says_when_it_has_to_simulate(path, tmp_path):
    offline = (
        "import afsk.datasets\ndef offline(*_, **__): raise OSError('offline')\nafsk.datasets.load_aftdb = offline"
    )
    assert "SIMULATED" in printed_by(path, tmp_path, offline)[0]
