"""A result as one HTML page that asks nothing of any other file or host."""

from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files

from jinja2 import Environment, StrictUndefined, Template
from pandapower import pandapowerNet

from pprel._version import __version__
from pprel.core.cells import as_text
from pprel.core.description import (
    Description,
)
from pprel.io.writer import legal_text
from pprel.report.pictures import drawn
from pprel.report.tables import page_tables

# The kinds of assumption, the gravest first. Warnings stand at the top of the page instead.
_NOTES = {
    "limit": "Relaxed limits",
    "excluded": "Left out",
    "guess": "Guesses",
    "default": "Defaults",
    "ignored": "Inputs that this study does not use",
    "method": "Notes on the method",
}


def page(contents: Description, title: str, net: pandapowerNet | None) -> str:
    """The whole page."""
    style, script = _source("page.css"), _source("page.js")
    run = contents.tables["run"].to_dict("records")[0] if "run" in contents.tables else {}
    notes = contents.assumptions.groupby("kind")["text"].agg(list)
    tables = list(page_tables(contents))
    html = _template().render(
        title=title,
        subtitle="" if title == contents.title else contents.title,
        partial=run.get("partial", False),
        headline=contents.headline,
        warnings=notes.get("warning", []),
        pictures=[drawn(picture) for picture in contents.pictures(net)],
        tables=tables,
        has_errors=any(cell.key and "±" in cell.text for t in tables for r in t.rows for cell in r),
        notes={name: notes[kind] for kind, name in _NOTES.items() if kind in notes},
        options={name: as_text(value) or "none" for name, value in run.items()},
        version=__version__,
        style=style,
        script=script,
        style_hash=_digest(style),
        script_hash=_digest(script),
    )
    return legal_text(html)


def _source(name: str) -> str:
    return files("pprel.report").joinpath(name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    """By which the page's policy allows its own style and script, and no other."""
    return b64encode(sha256(source.encode()).digest()).decode()


@cache
def _template() -> Template:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(_source("page.html.jinja"))
