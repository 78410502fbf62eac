"""A model's terms as a reader knows them: by covariate, with the reference levels."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from sdglm._design.encoders import INTERCEPT, MISSING_LEVEL, ColumnEncoder, Covariate, Encoder
from sdglm._extracts.names import fold, level_name
from sdglm._inference.result import Fitted


@dataclass(frozen=True)
class Row:
    kind: Literal["reference", "level", "number"]
    covariate: str  # its label
    term: str | None  # None for a reference level
    level: str = ""
    reference: str = ""
    outcome_class: str = ""  # of a multinomial outcome
    withheld: bool = False

    @property
    def column(self) -> str:
        """Its column of the design, which is the term without a class."""
        return (self.term or "").removeprefix(f"{self.outcome_class}: ")

    @property
    def heading(self) -> str:
        return f"[{self.outcome_class}] {self.covariate}" if self.outcome_class else self.covariate

    @property
    def label(self) -> str:
        """Enough to stand alone."""
        if self.kind == "number":
            return f"{self.heading}, {self.level}" if self.level else self.heading
        return f"{self.heading}: {self.level} vs {self.reference}"


@dataclass(frozen=True)
class Naming:
    labels: Mapping[str, str] = field(default_factory=dict)  # by column
    flags: Collection[str] = ()  # numeric columns that hold only 0 and 1
    withheld: Collection[str] = ()

    def of(self, column: str) -> str:
        plain = column.replace("_", " ").strip() or column
        if plain.isupper() and re.search("[A-Z]{7}", plain):  # shouted words, not an acronym
            plain = plain.lower()
        given = {fold(name): label for name, label in self.labels.items()}
        return self.labels.get(column) or given.get(fold(column)) or plain[:1].upper() + plain[1:]


def level_label(level: str) -> str:
    return "not recorded" if level == MISSING_LEVEL else level


def rows_of(result: Fitted, naming: Naming) -> list[Row]:
    """Every term but the intercept, each reference level before the levels compared with it."""
    predictor = result._predictor
    kept = {predictor.encoder.terms[j] for j in predictor.kept}
    plain: list[Row] = []
    for group in _groups(predictor.encoder, naming):
        rows = [row for row in group if row.term is None or row.term in kept]
        if any(row.term for row in rows):
            plain += rows
    rows = [
        replace(row, outcome_class=name, term=row.term and f"{name}: {row.term}")
        for name in predictor.classes[1:]
        for row in plain
    ] or plain
    return [replace(row, withheld=row.term in naming.withheld) for row in rows]


def _groups(encoder: Encoder, naming: Naming) -> Iterator[list[Row]]:
    if isinstance(encoder, ColumnEncoder):
        return (_column_rows(covariate, naming) for covariate in encoder.covariates)
    return _formula_groups(encoder, naming)


def _column_rows(covariate: Covariate, naming: Naming) -> list[Row]:
    label, terms = naming.of(covariate.name), covariate.terms
    if covariate.levels is not None:
        return _level_rows(
            label, covariate.levels[0], zip(terms, covariate.levels[1:], strict=True)
        )
    if covariate.name in naming.flags:
        rows = _level_rows(label, "0", iter([(terms[0], "1")]))
    else:
        rows = [Row("number", label, terms[0], "per unit")]
    return rows + [
        Row("level", label, term, level_label(MISSING_LEVEL), "average") for term in terms[1:]
    ]


def _level_rows(label: str, reference: str, levels: Iterator[tuple[str, str]]) -> list[Row]:
    reference = level_label(reference)
    others = [Row("level", label, term, level_label(level), reference) for term, level in levels]
    return [Row("reference", label, None, reference), *others]


def _formula_groups(encoder: Encoder, naming: Naming) -> Iterator[list[Row]]:
    """Treatment-coded factors get their reference; any other term keeps the formula's name."""
    spec = encoder.spec  # type: ignore[attr-defined]
    for term, places in spec.term_indices.items():
        names, factor = [encoder.terms[place] for place in places], str(term)
        state = spec.encoder_state.get(factor, (None, {}))[1]
        levels = {f"{factor}[T.{each}]": level_name(each) for each in state.get("categories", ())}
        left_out = [level for name, level in levels.items() if name not in names]
        if len(left_out) == 1 and set(names) <= set(levels):
            column = re.fullmatch(r"C\(([^,()]+)(?:,.*)?\)", factor)
            label = naming.of(column[1].strip("`") if column else factor)
            yield _level_rows(label, left_out[0], ((name, levels[name]) for name in names))
        else:
            for name in names:
                if name.isidentifier() and name != INTERCEPT:
                    yield [Row("number", naming.of(name), name, "per unit")]
                elif name != INTERCEPT:
                    yield [Row("number", name, name)]
