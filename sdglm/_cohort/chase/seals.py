"""A seal on each row of a draw that sdglm made, by which a run notices an edit.

It covers what a row means and not how it is written, so it survives a spreadsheet. Each row has
its own, so that an erasure spoils no other. It has no secret: it stops slips, and not a forger.
"""

import hashlib
import json
from pathlib import PurePath

import numpy as np
import pandas as pd

from sdglm._cohort.chase.files import MATCH, SEALING, match_headings, row_error
from sdglm._cohort.rows.ids import ZEROS, plain_id
from sdglm._extracts.extract import Extract
from sdglm._extracts.snapshot import DRAW_NAME

CHANCE_FORMAT = ".6g"  # no more digits than a spreadsheet shows, and so saves
_COUNTS = SEALING[:-1]
_FORMAT = "v1-"  # also keeps a spreadsheet from taking a seal for a number


def bare_id(text: str) -> str:
    """Return an id without what a spreadsheet may change: punctuation, case and leading zeros."""
    return plain_id(text, ("punctuation", "case", ZEROS))


def seals_of(rows: pd.DataFrame) -> list[str]:
    """Return each row's seal. Stored draws depend on every detail of this."""
    parts = [
        rows["id"].map(bare_id),
        rows["operated"].dt.strftime("%Y-%m-%d").fillna(""),
        rows["day"].dt.strftime("%Y-%m-%d"),
        rows["chance"].map(lambda chance: format(chance, CHANCE_FORMAT)),
        rows["drawn"].map({True: "1", False: "0"}),
        *(rows[name].map("{:.0f}".format) for name in _COUNTS),
    ]
    matches = [rows[name] for name in rows.columns if name.startswith(MATCH)]
    texts = (
        json.dumps([row[: len(parts)], sorted(filter(None, map(bare_id, row[len(parts) :])))])
        for row in zip(*parts, *matches, strict=True)
    )
    return [_FORMAT + hashlib.sha256(text.encode()).hexdigest()[:12] for text in texts]


def with_seals_checked(extract: Extract, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with `draw`, `frame_size` and `from_day`, which are NaN in a supplied draw.

    A row that was added to a draw of sdglm's, or changed, is refused.
    """
    own_files = np.array(
        [
            DRAW_NAME in PurePath(sheet.name).name
            or bool(sheet.positions("seal"))
            or all(map(sheet.positions, _COUNTS))
            for sheet in extract.sheets
        ]
    )
    own, places = own_files[rows["file"]], rows.index.to_numpy()
    rows = rows.copy()
    for name in _COUNTS:
        numbers = extract.column(name).take(places).map(lambda cell: cell.number, float)
        rows[name] = np.where(own, numbers, np.nan)
    if not own.any():
        return rows
    sealed, places = rows[own].copy(), places[own]
    for name in match_headings(extract.names):
        cells = extract.column(name).take(places)
        sealed[name] = cells.map(lambda cell: cell.text, str)
    written = extract.column("seal").take(places).map(lambda cell: cell.text.lower(), object)
    if (broken := written != np.array(seals_of(sealed), object)).any():
        raise row_error(
            extract,
            places[broken],
            "was added or changed after the draw, since its seal does not fit. Only a random "
            "draw can stand for the other non-responders. Put back the file as sdglm wrote it.",
        )
    return rows
