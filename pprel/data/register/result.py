"""What reading a register did, and what it left aside."""

from dataclasses import dataclass

import pandas as pd

from pprel.core.description import Description
from pprel.core.summary import list_html, note_text, titled_html, warnings_of

_MOST_SHOWN = 10
_MEANINGS = {
    "unmatched": "rows that match no element",
    "ambiguous": "rows that match twice",
    "unused": "columns and sheets that were not read",
    "applied": "rows whose data the net holds",
}


@dataclass(frozen=True, eq=False, repr=False)
class DataImport:
    """The outcome of `read_data`. A row is known by its `sheet` and its `line` there.

    Attributes:
        applied: The rows whose data the net now holds, with their element's `table`, `index`
            and `name`.
        unmatched: The rows that match no element, each with its `problem`.
        ambiguous: The rows that match several elements, or the same one as another row.
        unused: The columns that were not read. An empty `column` stands for a whole sheet.
        assumptions: What the reading relied on.
        changed: The number of cells that were written.
    """

    applied: pd.DataFrame
    unmatched: pd.DataFrame
    ambiguous: pd.DataFrame
    unused: pd.DataFrame
    assumptions: pd.DataFrame
    changed: int
    _unit: str = "row"  # or "line", in a CSV file

    def __repr__(self) -> str:
        warned = (note_text("warning", text) for text in warnings_of(self.assumptions))
        lines = [self._headline(), *warned]
        for title, items in self._sections().items():
            lines += [f"{title}:", *(f"  {item}" for item in items)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        parts = (f"<p>{title}:</p>{list_html(items)}" for title, items in self._sections().items())
        return titled_html(self._headline(), self.assumptions, parts)

    def _describe(self) -> Description:
        tables = {name: getattr(self, name) for name in _MEANINGS}
        counts = {name: len(table) for name, table in tables.items()} | {"changed": self.changed}
        meanings = _MEANINGS | {"changed": "values written"}
        headline = [(name.capitalize(), f"{n:,}", meanings[name]) for name, n in counts.items()]
        tables = {"system": pd.DataFrame([counts]), **tables, "assumptions": self.assumptions}
        return Description("DataImport", "Data read from an asset register", tables, headline)

    def _headline(self) -> str:
        counts = self.applied.drop_duplicates(["table", "index"])["table"].value_counts()
        tables = ", ".join(f"{count:,} in net.{table}" for table, count in counts.items())
        total = int(counts.sum())
        text = f"The register gave data for {total:,} element{'s' * (total != 1)}"
        if total:
            text += f" of net.{counts.index[0]}" if len(counts) == 1 else f" ({tables})"
        return f"{text}, and changed {self.changed:,} value{'s' * (self.changed != 1)}."

    def _sections(self) -> dict[str, list[str]]:
        sections = {}
        for title, name in (
            ("Matched nothing", "unmatched"),
            ("Matched twice", "ambiguous"),
            ("Not used", "unused"),
        ):
            if len(rows := getattr(self, name)):
                items = [
                    _item(row, self._unit) for row in rows.head(_MOST_SHOWN).to_dict("records")
                ]
                if more := len(rows) - len(items):
                    items.append(f"and {more:,} more, in .{name}")
                sections[f"{title} ({len(rows):,})"] = items
        if len(notes := self.assumptions.loc[self.assumptions["kind"] != "warning", "text"]):
            sections["Assumptions"] = notes.tolist()
        return sections


def _item(row: dict[str, object], unit: str) -> str:
    place = [f"sheet {row['sheet']!r}"] if row["sheet"] else []
    if "line" in row:
        place.append(f"{unit} {row['line']}")
    elif row["column"]:
        place.append(f"column {row['column']!r}")
    return f"{', '.join(place)}: {row['problem']}"
