"""Operations and surveys that were used although their source marks them as void."""

from sdglm._arrays import Ints
from sdglm._cohort.linking.checks.vocabulary import is_about_the_record, is_void, may_void
from sdglm._cohort.rows.records import Records
from sdglm._errors import SEE_CHECK, Concern, Note
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.extract import Extract
from sdglm._study.toml_text import literal, quoted

VOID_RECORDS = Concern(
    "void-records", "Records that were cancelled or entered in error were used", probably_wrong=True
)
DOUBTFUL_STATUS = Concern("doubtful-status", "Some records that were used may be void")

_MANY = 0.01
_MOST_LISTED = 12


def columns_that_void(extract: Extract) -> list[str]:
    """Return the columns that mark some row as void, and that `keep` does not name.

    Only those whose names suggest it are decoded, so a wide file costs little.
    """
    kept = set(map(normalise_name, extract.source.keep))
    return [
        name
        for name in extract.names
        if may_void(name)
        and normalise_name(name) not in kept
        and not extract.is_repeated(name)
        and any(is_void(name, cell) for cell in extract.column(name, quietly=True).cells)
    ]


def void_notes(records: Records, used: Ints) -> list[Note]:
    """Return a warning for each column that marks some of these records as void."""
    notes, extract = [], records.extract
    for name in columns_that_void(extract):
        column, parts = extract.column(name, quietly=True), records.rows_of(used)
        void = {cell for cell in column.cells if is_void(name, cell)}
        cells = column.take(parts["row"].to_numpy())
        if not (count := parts["record"][cells.map(void.__contains__, bool)].nunique()):
            continue
        marks = sorted({cell.label or cell.level for cell in cells.cells if cell in void})
        others = {cell.level for cell in column.cells if cell not in void and cell.text}
        others |= set() if column.filled()[~extract.blank].all() else {""}
        noun = "operations" if extract.section == "table" else "surveys"
        fact = f"{noun} that were used are marked as void in column {name!r}"
        where = f"under [{extract.section}.keep]"
        line = f"`{quoted(name)} = {literal(sorted(others))}`"
        if not 0 < len(others) <= _MOST_LISTED:
            line = "the values to keep"
        message = (
            f"{count:,} {fact} ({', '.join(map(repr, marks[:_MOST_LISTED]))}). To leave them out, "
            f"add {line} {where}."
        )
        public = f"Some {fact}. To leave them out, list the values to keep {where}.{SEE_CHECK}"
        certain = is_about_the_record(name)
        many = count >= _MANY * parts["record"].nunique()
        notes.append(
            (VOID_RECORDS if certain and many else DOUBTFUL_STATUS).note(message, public=public)
        )
    return notes
