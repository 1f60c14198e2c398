"""Runs every code block of the manual, and the notebooks."""

import os
import re
from decimal import Decimal
from itertools import zip_longest

import nbformat
import pytest

from afsk.pipelines import outcome_pipeline
from docs.examples import BLOCK, NOTEBOOKS, PAGES, run_notebook, run_page

LARGEST_NOTEBOOK_BYTES = 400_000


def prose(path):
    if path.suffix == ".ipynb":
        return "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown")
    return BLOCK.sub("", path.read_text(encoding="utf-8"))


def assert_prints_the_same(now, shown):
    """Words and whole numbers are equal. Other numbers may differ, between machines, by their last digit or 1 %."""
    now, shown = (re.findall(r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?|[^\s\d]", text) for text in (now, shown))
    for position, (new, old) in enumerate(zip_longest(now, shown, fillvalue="")):
        is_close = new == old
        if not is_close and "." in old and re.match(r"[-+]?\d", new) and re.match(r"[-+]?\d", old):
            last_digit = 10.0 ** Decimal(old).as_tuple().exponent
            is_close = float(new) == pytest.approx(float(old), rel=0.01, abs=1.01 * last_digit)
        assert is_close, (
            f"{new} is shown as {old}, after {''.join(shown[max(position - 60, 0) : position])}; run `make examples`"
        )


@pytest.mark.parametrize("shown", ["AUC 0.86 of 60", "AUC 0.83 of 59", "AUC -0.83 of 60", "C 0.83 of 60", "AUC 0.83"])
def test_another_number_or_word_is_noticed(shown):
    assert_prints_the_same("AUC  0.83 of 60", "AUC 0.84 of 60")
    with pytest.raises(AssertionError):
        assert_prints_the_same("AUC 0.83 of 60", shown)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed(notebook):
    return "".join(output.get("text", "") for output in outputs(notebook))


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@pytest.mark.parametrize("page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda p: p.name)
def test_code_blocks_run_and_print_what_the_page_shows(page, request, monkeypatch):
    text = page.read_text(encoding="utf-8")
    if re.search(r"load_\w+db\(|afsk (benchmark|reproduce)", "".join(b["code"] for b in BLOCK.finditer(text))):
        monkeypatch.setenv("AFSK_DATA", str(request.getfixturevalue("data_dir")))
    assert_prints_the_same(run_page(text, page.name), text)


def test_the_recommended_measures_are_those_of_the_outcome_pipeline():
    (page,) = (page for page in PAGES if page.name == "choosing.md")
    recommended = re.findall(r"^\| `(\w+)`", prose(page).split("\n## ")[1], re.MULTILINE)
    assert recommended == outcome_pipeline()["features"].get_feature_names_out().tolist()


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_is_committed_with_figures_of_the_data_that_it_asks_for(path):
    notebook = nbformat.read(path, 4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    assert pictures(notebook) > 0
    assert "SIMULATED records" not in printed(notebook)
    assert not re.search(r"(?<![\w.<])/\w+/\w+|[A-Z]:\\", printed(notebook)), "the output names a machine's folder"
    assert path.stat().st_size < LARGEST_NOTEBOOK_BYTES


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_and_names_its_data(path, request, monkeypatch):
    real = os.environ.get("AFSK_DATA") or os.environ.get("CI")
    if real:
        monkeypatch.setenv("AFSK_DATA", str(request.getfixturevalue("data_dir")))
    notebook = run_notebook(path)
    assert pictures(notebook) == pictures(nbformat.read(path, 4))
    if real:
        assert_prints_the_same(printed(notebook), printed(nbformat.read(path, 4)))
    # Without AFSK_DATA, the user's cache may or may not hold the database.
    assert re.search("Challenge Database|are simulated" + "|SIMULATED records" * (not real), printed(notebook))
