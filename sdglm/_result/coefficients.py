"""The coefficient table for a paper or a slide. In every format, users' text stays text."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from os import PathLike
from pathlib import Path

import pandas as pd

from sdglm._errors import public_error
from sdglm._format import coefficient_cells, three_figures, with_ratios
from sdglm._inference.result import Fitted, table_with_contrasts
from sdglm._settings import FamilyName

Destination = str | PathLike[str] | None

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    # At the start of a row these would be read as an option of the line break before it.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "−": "$-$",
}


@dataclass(frozen=True, repr=False, eq=False)
class CoefficientTable:
    """A table of coefficients. Each export returns its text, and also writes it to any path."""

    # `Result.table` and the named contrasts, with ratio, ratio_low and ratio_high if there are any.
    frame: pd.DataFrame
    _family: FamilyName
    _alpha: float

    def to_csv(self, path: Destination = None) -> str:
        """With every digit."""
        from sdglm._disclosure.spreadsheet import safe_csv  # matplotlib is slow to import

        # The byte order mark tells a spreadsheet that the file is UTF-8.
        return _written(safe_csv(self.frame), path, "utf-8-sig")

    def to_html(self, path: Destination = None) -> str:
        head, *rows = ([escape(cell) for cell in row] for row in self._cells())
        lines = ["<tr>" + "".join(f'<th scope="col">{cell}</th>' for cell in head) + "</tr>"]
        for term, *numbers in rows:
            cells = "".join(f"<td>{cell}</td>" for cell in numbers)
            lines.append(f'<tr><th scope="row">{term}</th>{cells}</tr>')
        body = "\n".join(lines[1:])
        text = f"<table>\n<thead>{lines[0]}</thead>\n<tbody>\n{body}\n</tbody>\n</table>\n"
        # A fragment cannot declare its encoding, so it is ASCII.
        return _written(text.encode("ascii", "xmlcharrefreplace").decode(), path)

    def to_latex(self, path: Destination = None) -> str:
        """A `tabular` that needs no package."""
        cells = self._cells()
        head, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in cells)
        start = rf"\begin{{tabular}}{{l{'r' * (len(cells[0]) - 1)}}}"
        lines = [start, r"\hline", head, r"\hline", *rows, r"\hline", r"\end{tabular}", ""]
        return _written("\n".join(lines), path)

    def __repr__(self) -> str:
        head, *rows = self._cells()
        return pd.DataFrame(rows, columns=head).to_string(index=False)

    def _repr_html_(self) -> str:
        return self.to_html()

    def _cells(self) -> list[list[str]]:
        return coefficient_cells(self.frame, self._family, self._alpha, three_figures)


def table_to_export(result: Fitted, alpha: float, labels: Mapping[str, str]) -> CoefficientTable:
    """Return the coefficients and then the named contrasts, each renamed if it is in `labels`."""
    table = table_with_contrasts(result, alpha)
    names = list(table["term"])
    if unknown := [name for name in labels if name not in names]:
        raise public_error(
            f"`labels` names {unknown[0]!r}, which is not a term. Use the names in `params`."
        )
    table["term"] = [str(labels.get(name, name)) for name in names]
    return CoefficientTable(with_ratios(table, result.family, capped=False), result.family, alpha)


def _latex(text: str) -> str:
    one_line = re.sub(r"[\s\x00-\x1f\x7f]+", " ", text)
    return one_line.translate(str.maketrans(_LATEX)).replace("--", "-{}-")


def _written(text: str, path: Destination, encoding: str = "utf-8") -> str:
    if path is not None:
        Path(path).expanduser().write_bytes(text.encode(encoding))
    return text
