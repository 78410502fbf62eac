"""The coefficient table for a paper or a slide. In every format, users' text stays text."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from sdglm._errors import public_error
from sdglm._families import FAMILIES
from sdglm._inference.result import Fitted

Destination = str | PathLike[str] | None

_RATIOS = {"ratio": "estimate", "ratio_low": "conf_low", "ratio_high": "conf_high"}
_SMALLEST_P = 0.001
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
    """Each export returns its text, and also writes it if it is given a path."""

    frame: pd.DataFrame  # `Result.table`, and ratio, ratio_low and ratio_high if the family has one
    _ratio_name: str | None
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
        """The heading and then each row. The interval is the ratio's, if there is one."""
        ratio = [self._ratio_name.capitalize()] if self._ratio_name else []
        interval = f"{100 * (1 - self._alpha):.6g}% interval"
        lines = [["Term", "Estimate", "SE", *ratio, interval, "p"]]
        for row in self.frame.to_dict("records"):
            shown = ["estimate", "std_error", *(["ratio"] if ratio else [])]
            ends = [row[end] for end in (list(_RATIOS) if ratio else list(_RATIOS.values()))[1:]]
            span = "" if np.isnan(ends).any() else " to ".join(map(_number, ends))
            numbers = [_number(row[name]) for name in shown]
            lines.append([row["term"], *numbers, span, _p_value(row["p_value"])])
        return lines


def coefficient_table(result: Fitted, alpha: float, labels: Mapping[str, str]) -> CoefficientTable:
    table, ratio_name = result.table(alpha), FAMILIES[result.family].ratio_name
    if unknown := [term for term in labels if term not in result.params.index]:
        raise public_error(
            f"`labels` names {unknown[0]!r}, which is not a term. Use the names in `params`."
        )
    table["term"] = [str(labels.get(term, term)) for term in table["term"]]
    if ratio_name:
        with np.errstate(over="ignore"):
            table = table.assign(**{name: np.exp(table[log]) for name, log in _RATIOS.items()})
    return CoefficientTable(table, ratio_name, alpha)


def _number(value: float) -> str:
    """Three significant digits, or every digit before the point."""
    if np.isnan(value):
        return ""
    text = f"{value:.0f}" if 99.95 <= abs(value) < 1e6 else f"{value:#.3g}"
    return text.replace("-", "−")


def _p_value(p: float) -> str:
    if np.isnan(p):
        return ""
    return f"{p:.3f}" if p >= _SMALLEST_P else f"<{_SMALLEST_P}"


def _latex(text: str) -> str:
    one_line = re.sub(r"[\s\x00-\x1f\x7f]+", " ", text)
    return one_line.translate(str.maketrans(_LATEX)).replace("--", "-{}-")


def _written(text: str, path: Destination, encoding: str = "utf-8") -> str:
    if path is not None:
        Path(path).expanduser().write_bytes(text.encode(encoding))
    return text
