"""Self-contained HTML pages. Each part takes plain text, escapes it, and returns HTML."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from afsk import __version__
from afsk._core import write_derived, write_output

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
  max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: 0; overflow-wrap: anywhere } h2 { margin: 2rem 0 .3rem; font-size: 1.2rem }
.answer { padding: .8rem 1rem; border-left: 5px solid #0072b2; background: #eef5fa; font-size: 1.1rem }
.declined { border-color: #d55e00; background: #fdf1e8 }
.grid { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(var(--least), 100%), 1fr)); gap: 1rem }
figure { margin: 0 0 .8rem } img { width: 100%; height: auto } figcaption, .small { color: #4d5866; font-size: .9rem }
.scroll { overflow-x: auto; margin-bottom: 1rem }
table { border-collapse: collapse } li { overflow-wrap: anywhere }
th, td { padding: .2rem 1.2rem .2rem 0; text-align: left; vertical-align: top; border-bottom: 1px solid #d8dde3 }
"""


def write_page(page: Path, title: str, parts: Iterable[str], notes: Iterable[str], source: str | None = None) -> Path:
    """Write `parts`, which are HTML, and then the notes. `source` is as for `write_derived`."""
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    lines = [
        "<!doctype html>",
        '<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title><style>{_STYLE}</style>',
        *parts,
        f"{heading('Notes')}<ul>{items}</ul>" if items else "",
        paragraph(f"afsk {__version__}. A research tool, not a medical device.", "small"),
        "</html>\n",
    ]
    content = "\n".join(filter(None, lines)).encode(errors="backslashreplace")
    if source is None:
        write_output(page, content)
    else:
        write_derived({page.resolve(): content}, source)
    return page


def heading(text: str, level: int = 2) -> str:
    return f"<h{level}>{escape(text)}</h{level}>"


def paragraph(text: str, style: str = "") -> str:
    """`style` is "small", "answer" or "answer declined"."""
    return f'<p class="{style}">{escape(text)}</p>' if style else f"<p>{escape(text)}</p>"


def table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Without a header, the first cell of each row is its heading."""

    def line(cells: Iterable[object], headings: int) -> str:
        tagged = (("th" if place < headings else "td", escape(str(cell))) for place, cell in enumerate(cells))
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for tag, text in tagged) + "</tr>"

    lines = [line(header, len(header)) if header else "", *(line(row, not header) for row in rows)]
    return f'<div class="scroll"><table>{"".join(lines)}</table></div>'


def grid(parts: Iterable[str], least_rem: int = 26) -> str:
    """Parts, which are HTML, side by side in as many columns of that width as fit."""
    return f'<div class="grid" style="--least: {least_rem}rem">{"".join(parts)}</div>'


def figure(draw: Callable[..., Any], size: tuple[float, float], text: str, *, caption: bool = True) -> str:
    """`draw` is given `ax`, and `size` is in inches. On a ValueError, the page says why in its place."""
    canvas = Figure(figsize=size, layout="constrained")
    try:
        draw(ax=canvas.subplots())
    except ValueError as error:
        return paragraph(f"{text} Not drawn: {error}", "small")
    png = io.BytesIO()
    canvas.savefig(png, format="png", dpi=130)
    image = f'<img alt="{escape(text)}" src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
    return f"<figure>{image}{f'<figcaption>{escape(text)}</figcaption>' if caption else ''}</figure>"
