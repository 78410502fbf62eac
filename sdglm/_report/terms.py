"""A model's terms as a reader knows them: by covariate, with the reference levels."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from sdglm._cohort.cohort import Cohort
from sdglm._design.terms.encoders import (
    INTERCEPT,
    MISSING_LEVEL,
    ColumnEncoder,
    Covariate,
    Encoder,
    as_levels,
    unit_label,
)
from sdglm._design.terms.splines import reference_knot
from sdglm._disclosure.published_counts import is_flag
from sdglm._extracts.cells.names import level_name, normalise_name
from sdglm._inference.result import Fitted, predictor_of
from sdglm._study import Study


@dataclass(frozen=True)
class Row:
    """A row is a term or a reference level, in the words that a table or a plot shows."""

    kind: Literal["reference", "level", "number"]
    covariate: str  # its label
    term: str | None  # None for a reference level
    level: str = ""
    reference: str = ""
    outcome_class: str = ""  # of a multinomial outcome
    withheld: bool = False
    curved: bool = False  # of a spline, whose knots stand as its levels
    given: str = ""  # where a covariate's own terms hold, if it enters an interaction
    name: str = ""  # of a study's covariate: its column, or "first:second" for an interaction
    pair: tuple[str, ...] = ()  # an interaction's two columns

    @property
    def interaction(self) -> bool:
        return bool(self.pair)

    @property
    def column(self) -> str:
        """Its column of the design, which is the term without a class."""
        return (self.term or "").removeprefix(f"{self.outcome_class}: ")

    @property
    def heading(self) -> str:
        heading = f"{self.covariate} (at {self.given})" if self.given else self.covariate
        return f"[{self.outcome_class}] {heading}" if self.outcome_class else heading

    @property
    def label(self) -> str:
        """Enough to stand alone."""
        if self.interaction:
            return f"{self.heading}: {self.level}"
        if self.kind == "number":
            return f"{self.heading}, {self.level}" if self.level else self.heading
        return f"{self.heading}: {self.level} vs {self.reference}"


@dataclass(frozen=True)
class Naming:
    """This holds the labels, the orders of levels and the withheld terms that shape the rows."""

    labels: Mapping[str, str] = field(default_factory=dict)  # by column
    flags: Collection[str] = ()  # numeric columns that hold only 0 and 1
    withheld: Collection[str] = ()
    orders: Mapping[str, Sequence[str]] = field(default_factory=dict)  # of levels, by column

    def of(self, column: str) -> str:
        """Return the study's label for a column, or else its name made readable."""
        plain = column.replace("_", " ").strip() or column
        if plain.isupper() and re.search("[A-Z]{7}", plain):  # shouted words, not an acronym
            plain = plain.lower()
        given = {normalise_name(name): label for name, label in self.labels.items()}
        return (
            self.labels.get(column)
            or given.get(normalise_name(column))
            or plain[:1].upper() + plain[1:]
        )


def naming_of(study: Study, cohort: Cohort, withheld: Collection[str] = ()) -> Naming:
    """Return the naming that a study asks for, with its labels and its orders of levels."""
    flags = [name for name in cohort.roles.covariates if is_flag(cohort.table[name])]
    orders = {
        name: cohort.roles.shapes.levels.get(name)
        or list(as_levels(cohort.table[name]).cat.categories)
        for name in cohort.roles.reference
    }
    return Naming(study.report.labels, flags, withheld, orders)


def level_label(level: str) -> str:
    """Return a level's name as a reader sees it."""
    return "not recorded" if level == MISSING_LEVEL else level


def rows_of(result: Fitted, naming: Naming) -> list[Row]:
    """Return each term but the intercept, and each reference level among those compared with it."""
    predictor = predictor_of(result)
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
        return _column_groups(encoder, naming)
    return _formula_groups(encoder, naming)


def _column_groups(encoder: ColumnEncoder, naming: Naming) -> Iterator[list[Row]]:
    rows = {each.name: _column_rows(each, naming) for each in encoder.covariates}
    bases = {each.name: f"{each.centre:,.15g} {each.unit}".strip() for each in encoder.covariates}
    bases |= {name: row.level for name in rows for row in rows[name] if row.kind == "reference"}
    for name, own in rows.items():
        pairs = (pair for pair in encoder.interactions if name in pair)
        partners = (other for pair in pairs for other in pair if other != name)
        given = ", ".join(f"{naming.of(other)} = {bases[other]}" for other in partners)
        yield [replace(row, given=given, name=name) for row in own]
    for first, second in encoder.interactions:
        label = f"{naming.of(first)} × {naming.of(second)}"
        product = Row("number", label, None, name=f"{first}:{second}", pair=(first, second))
        yield [
            replace(product, term=f"{a.term}:{b.term}", level=f"{a.level} × {b.level}")
            for a in rows[first]
            for b in rows[second]
            if a.term and b.term
        ]


def _column_rows(covariate: Covariate, naming: Naming) -> list[Row]:
    label, terms = naming.of(covariate.name), covariate.terms
    if covariate.levels is not None:
        reference, *others = covariate.levels
        order = [each for each in naming.orders.get(covariate.name, ()) if each in covariate.levels]
        place = order.index(reference) if reference in order else 0
        return _level_rows(label, reference, zip(terms, others, strict=True), place)
    if covariate.knots:
        knots = [f"{knot:,.15g} {covariate.unit}".strip() for knot in covariate.knots]
        reference = knots.pop(place := reference_knot(covariate.knots))
        rows = _level_rows(label, reference, zip(terms, knots, strict=False), place)
        rows = [replace(row, curved=True) for row in rows]
    elif covariate.name in naming.flags and covariate.per in (None, 1):
        rows = _level_rows(label, "0", iter([(terms[0], "1")]))
    else:
        rows = [Row("number", label, terms[0], unit_label(covariate.per or 1, covariate.unit))]
    if covariate.fill is not None:
        rows.append(Row("level", label, terms[-1], level_label(MISSING_LEVEL), "average"))
    return rows


def _level_rows(
    label: str, reference: str, levels: Iterator[tuple[str, str]], place: int = 0
) -> list[Row]:
    reference = level_label(reference)
    others = [Row("level", label, term, level_label(level), reference) for term, level in levels]
    return [*others[:place], Row("reference", label, None, reference), *others[place:]]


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
