"""Read the files of draws, which have a row for each operation in a frame."""

from typing import Any

import numpy as np
import pandas as pd

from sdglm._arrays import Ints
from sdglm._cohort.rows.ids import read_ids
from sdglm._errors import SEE_CHECK, InputError
from sdglm._extracts.cells.cell import Cell, cell_of
from sdglm._extracts.cells.cleaning import clean
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.names import normalise_name, rules_for
from sdglm._extracts.dates import read_dates
from sdglm._extracts.extract import Extract, read_extract
from sdglm._extracts.snapshot import Snapshot
from sdglm._study import Study
from sdglm._study.sources import Source

NEEDED = ("id", "draw_date", "chance", "drawn")
SEALING = ("draw", "frame_size", "from_day", "seal")  # only in the draws that sdglm makes
MATCH = "match:"  # starts the heading of a `match` column, such as the side

_DRAWN = {"1": True, "yes": True, "true": True, "0": False, "no": False, "false": False}


def draws_source(study: Study) -> Source:
    """Return the rules for reading the study's draws, whose ids are cleaned as the table's are."""
    assert study.chase and study.table.id
    recodes = rules_for(study.table.id, study.table.recode)
    return Source(
        path=study.chase.path,
        id="id",
        date=("draw_date", "operation_date"),
        date_order=study.chase.date_order,
        recode={"id": {old: new for rule in recodes for old, new in rule.items()}},
    )


def columns_of_draws(extract_names: list[str]) -> set[str]:
    """Return the normalised names of the columns that are read, of those that a file has."""
    return {*NEEDED, *SEALING, "operation_date", *match_headings(extract_names)}


def match_headings(names: list[str]) -> list[str]:
    return sorted(name for name in map(normalise_name, names) if name.startswith(MATCH))


def open_draws(study: Study, snapshot: Snapshot) -> Extract | None:
    """Return the files of the study's draws as one table, or None if there is none yet."""
    if not (study.chase and snapshot.with_role("chase")):
        return None
    try:
        extract = read_extract(snapshot, "chase", draws_source(study), NEEDED)
    except InputError as error:
        # A key for one file's layout would misread the draws that sdglm writes beside it.
        advice = " [chase] takes no key for a file's layout: save the draw as one plain table."
        raise InputError(f"{error}{advice}", public=error.public + advice) from None
    for sheet in extract.sheets:
        if lacking := [name for name in NEEDED if not sheet.positions(name)]:
            advice = (
                f"has no column {lacking[0]!r}. A draw needs {', '.join(NEEDED)}. Add it, or "
                "move a file that is no draw away from `path` in [chase]."
            )
            raise InputError(f"{sheet.name} {advice}", public=f"A file of [chase] {advice}")
    return extract


def read_draws(extract: Extract) -> pd.DataFrame:
    """Return a line for each filled row, indexed by its place in the extract.

    The columns are `file`, `id` as written, `operated` (or NaT), `day`, `chance` and `drawn`.
    """
    rows = np.flatnonzero(~extract.blank)
    cells = {name: _filled(extract, name, rows) for name in NEEDED}
    operated = clean(extract.column("operation_date").take(rows), extract.source)
    return pd.DataFrame(
        {
            "file": extract.files[rows],
            "id": read_ids(cells["id"]),
            "operated": read_dates(operated, extract).astype("datetime64[D]"),
            "day": read_dates(cells["draw_date"], extract).astype("datetime64[D]"),
            "chance": cells["chance"].map(lambda cell: _chance(cell, cells["chance"]), float),
            "drawn": cells["drawn"].map(lambda cell: _drawn(cell, cells["drawn"]), bool),
        },
        index=rows,
    )


def row_error(extract: Extract, rows: Any, problem: str) -> InputError:
    """Return an error that names the first of these rows of the draws, and quotes no cell."""
    file, line = extract.locate(int(rows[0]))
    more = f" (and {len(rows) - 1:,} more)" if len(rows) > 1 else ""
    return InputError(
        f"{file}, row {line}{more} {problem}", public=f"A row of [chase] {problem}{SEE_CHECK}"
    )


def _filled(extract: Extract, name: str, rows: Ints) -> Column:
    column = extract.column(name).take(rows)
    filled = (column if name == "id" else clean(column, extract.source)).filled()
    if not filled.all():
        problem = f"has no `{name}`, which every row of a frame needs, drawn or not. Fill it in."
        raise row_error(extract, rows[~filled], problem)
    return column


def _chance(cell: Cell, column: Column) -> float:
    chance = cell_of(cell.text.replace(",", ".")).number  # a chance has no thousands
    if chance is None or not 0 < chance <= 1:
        remedy = "Give everyone in the frame their chance of being drawn, such as 0.25"
        raise column.refusal(cell, "is not a chance above 0 and up to 1", remedy)
    return chance


def _drawn(cell: Cell, column: Column) -> bool:
    if (drawn := _DRAWN.get(cell.level.casefold())) is None:
        raise column.refusal(cell, "does not say whether the patient was drawn", "Write 1 or 0")
    return drawn
