"""A result's summary for a terminal or a notebook: title, warnings, headline, tables, notes."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from html import escape

import pandas as pd

from pprel.core.cells import cells_of
from pprel.core.description import Headline

_GUESSES_SHOWN = 3
_FIGURE = re.compile(r"[-+±<(). ,e%\d]*")


def warnings_of(assumptions: pd.DataFrame) -> list[str]:
    """The texts of the warnings."""
    return assumptions.loc[assumptions["kind"] == "warning", "text"].tolist()


def summary_text(
    title: str,
    headline: Headline,
    details: Mapping[str, pd.DataFrame],
    assumptions: pd.DataFrame,
) -> str:
    """All but the assumptions that are no warnings."""
    label, value = (max((len(row[place]) for row in headline), default=0) for place in (0, 1))
    blocks = [
        title,
        "\n".join(note_text("warning", text) for text in warnings_of(assumptions)),
        "\n".join(f"  {a:<{label}}  {b:>{value}}  {c}".rstrip() for a, b, c in headline),
    ]
    for name, table in details.items():
        blocks.append(f"{name}\n{textwrap.indent(_as_text(table).to_string(index=False), '  ')}")
    return "\n\n".join(filter(None, blocks))


def note_text(kind: str, text: str) -> str:
    """One note, wrapped between words only, so that a name in it can be searched for."""
    return textwrap.fill(
        f"[{kind}] {text}",
        100,
        initial_indent="  ",
        subsequent_indent="    ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def notes_text(assumptions: pd.DataFrame) -> str:
    """Every limit and exclusion, and the first guesses; the rest are only counted."""
    routine = assumptions["kind"].isin(["default", "ignored", "method"])
    guess = assumptions["kind"] == "guess"
    further = guess & (guess.cumsum() > _GUESSES_SHOWN)
    shown = assumptions.loc[~routine & ~further & (assumptions["kind"] != "warning")]
    lines = map(note_text, shown["kind"], shown["text"])
    count = further.sum()
    guesses = f"{count} more {'guess' if count == 1 else 'guesses'} and " if count else ""
    rest = f"{routine.sum()} defaults and notes on the method are in the `assumptions` table."
    return "\n".join(["Assumptions", *lines, f"  {guesses}{rest}"])


def summary_html(
    title: str,
    headline: Headline,
    details: Mapping[str, pd.DataFrame],
    assumptions: pd.DataFrame,
) -> str:
    """The same for a notebook, with the other assumptions in a list that unfolds."""
    parts = [_table_html(pd.DataFrame(headline), header=False)]
    for name, table in details.items():
        parts += [f"<p><b>{escape(name)}</b></p>", _table_html(_as_text(table), header=True)]
    notes = assumptions.loc[assumptions["kind"] != "warning", "text"]
    count = f"<summary>{len(notes)} assumption{'s' * (len(notes) != 1)}</summary>"
    parts.append(f"<details>{count}{list_html(notes)}</details>")
    return titled_html(title, assumptions, parts)


def titled_html(title: str, assumptions: pd.DataFrame, parts: Iterable[str]) -> str:
    """Markup under a title and the warnings."""
    warnings = (f"<p><b>Warning:</b> {escape(text)}</p>" for text in warnings_of(assumptions))
    body = "".join([f"<p><b>{escape(title)}</b></p>", *warnings, *parts])
    # The classes keep a notebook from reading $...$ in a name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def list_html(items: Iterable[str]) -> str:
    """Texts as a list."""
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    columns = cells_of(table, missing="-")
    return pd.DataFrame({name: [cell.text for cell in cells] for name, cells in columns.items()})


def _table_html(table: pd.DataFrame, *, header: bool) -> str:
    """Text goes left and figures right; a notebook's own style would put everything right."""
    styles = [
        "text-align:right;white-space:nowrap" if _holds_figures(column) else "text-align:left"
        for _, column in table.items()
    ]

    def row(tag: str, cells: Iterable[object]) -> str:
        pairs = zip(styles, cells, strict=True)
        inner = (f'<{tag} style="{style}">{escape(str(cell))}</{tag}>' for style, cell in pairs)
        return f"<tr>{''.join(inner)}</tr>"

    head = f"<thead>{row('th', table.columns)}</thead>" if header else ""
    body = "".join(row("td", cells) for cells in table.to_numpy())
    return f'<table class="dataframe">{head}<tbody>{body}</tbody></table>'


def _holds_figures(column: pd.Series) -> bool:
    return 2 * sum(bool(_FIGURE.fullmatch(str(cell))) for cell in column) > len(column)
