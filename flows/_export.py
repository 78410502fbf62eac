"""Write a run's tables to a folder, for someone who will check them with their own tools."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sdglm._disclosure.spreadsheet import safe_csv
from sdglm._errors import InputError
from sdglm.flows._engine.progress import Progress
from sdglm.flows._reproduce import Reproduction, reproduce_run, snapshot_of, unpruned_holding
from sdglm.tasks._record.history import store_of
from sdglm.tasks._record.manifest import Manifest
from sdglm.tasks._stage.columns import KEY_MEANINGS
from sdglm.tasks._stage.stage import Artifact
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.codec import parquet_bytes
from sdglm.tasks._store.files import json_bytes, sha256, write_atomically
from sdglm.tasks._store.objects import DamagedError, Store, object_name
from sdglm.tasks._store.tables import MEANING, lay_out
from sdglm.tasks.bootstrap import replicates_table
from sdglm.tasks.weights import exported_weights

# Each exported table, and the stage that gives it.
STAGES = {
    "cohort": "ingest",
    "surrogate": "surrogate",
    "index": "index",
    "link": "link",
    "weights": "weights",
    "debias": "debias",
    "bootstrap": "bootstrap",
}
# Exported under their own names. A run may impute nothing, or be older than the answers.
_OCCASIONAL_STAGES = ("impute", "answers")
DICTIONARY_FILE = "dictionary.csv"
RECORD_FILE = "export.json"


@dataclass(frozen=True)
class Export:
    run_id: str
    rows: dict[str, int]  # of each table
    files: dict[str, str]  # each file's SHA-256
    recomputed: Reproduction | None  # None if the tables are those that the run stored


def export_run(
    archive: Archive, manifest: Manifest, folder: Path, progress: Progress, *, overwrite: bool
) -> Export:
    """Write a run's tables to `folder`, computing them again if the store lacks them."""
    snapshot_of(manifest)
    _check_destination(archive, folder, overwrite=overwrite)
    tables, recomputed = None, None
    # After an erasure that is not yet finished, the store may still have the patient's tables.
    held = unpruned_holding(archive, manifest).names
    made = (each for each in manifest.artifacts if each.stage != "snapshot")
    if manifest.format > 1 and all(object_name(each.sha256) in held for each in made):
        with suppress(DamagedError):
            tables = joined_tables(store_of(archive, manifest), manifest.artifacts)
    if tables is None:
        recomputed, steps = reproduce_run(archive, manifest, progress)
        tables = joined_tables(steps.store, steps.artifacts)

    files = {f"{name}.parquet": parquet_bytes(table) for name, table in tables.items()}
    files[DICTIONARY_FILE] = safe_csv(_dictionary(tables)).encode("utf-8-sig")
    export = Export(
        manifest.run_id,
        rows={name: len(table) for name, table in tables.items()},
        files={name: sha256(data) for name, data in files.items()},
        recomputed=recomputed,
    )
    try:
        # The record goes first and comes last, so a folder that has one is whole.
        (folder / RECORD_FILE).unlink(missing_ok=True)
        for name in _OCCASIONAL_STAGES:
            (folder / f"{name}.parquet").unlink(missing_ok=True)  # another run's
        for name, data in (files | {RECORD_FILE: json_bytes(asdict(export))}).items():
            write_atomically(folder / name, data)
    except PermissionError:
        raise _fault(f"You may not write to {folder}.") from None
    return export


def joined_tables(store: Store, artifacts: Sequence[Artifact]) -> dict[str, Any]:
    """Arrow tables, with the folds and batches joined and the patients in the cohort's order."""

    def stored(stage: str) -> list[Any]:
        return [store.load_table(each.sha256) for each in artifacts if each.stage == stage]

    parts = {name: stored(stage) for name, stage in STAGES.items()}
    names = parts["debias"][0]["term"].to_pylist()
    design = next(each.sha256 for each in artifacts if each.stage == "design")
    paths = ("sample.y", "sample.shift", "unscale")
    y, shift, unscale = (store.load_array(design, path) for path in paths)
    weights = exported_weights(parts["weights"][0].to_pandas(), names, y, shift, unscale)
    parts["link"] = [_with_patterns(pa.concat_tables(parts["link"]), parts["weights"][0])]
    parts["weights"] = [lay_out(weights).whole()]
    if not parts["bootstrap"]:
        parts["bootstrap"] = [lay_out(replicates_table(0, unscale[:0], names)).whole()]
    parts |= {stage: found for stage in _OCCASIONAL_STAGES if (found := stored(stage))}
    return {name: _in_order(pa.concat_tables(tables)) for name, tables in parts.items()}


def _with_patterns(link: Any, weights: Any) -> Any:
    """A patient who lacks a surrogate gets Q only once the folds are joined."""
    if not np.isnan(link["imputed"].to_numpy()).any():
        return link
    keys = [key for key in KEY_MEANINGS if key in link.column_names]
    joined = weights.select([*keys, "imputed"]).to_pandas()
    imputed = link.select(keys).to_pandas().merge(joined, on=keys, how="left")["imputed"]
    place = link.column_names.index("imputed")
    return link.set_column(place, link.field(place), pa.array(imputed))


def _in_order(table: Any) -> Any:
    """The sort is stable, so a patient's repeats and classes stay in their order."""
    key = table.column_names[0]
    return table.sort_by(key) if key in ("row", "replicate") else table


def _dictionary(tables: dict[str, Any]) -> pd.DataFrame:
    """A line for each table, which says what a row is, then a line for each of its columns."""
    lines = []
    for name, table in tables.items():
        lines.append((name, "", "", table.schema.metadata[MEANING].decode()))
        for field in table.schema:
            kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
            plain = str(kind).removeprefix("large_")
            lines.append((name, field.name, plain, field.metadata[MEANING].decode()))
    return pd.DataFrame(lines, columns=["table", "column", "type", "meaning"])


def _check_destination(archive: Archive, folder: Path, *, overwrite: bool) -> None:
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        tables = (f"{name}.parquet" for name in (*STAGES, *_OCCASIONAL_STAGES))
        names = [*tables, DICTIONARY_FILE, RECORD_FILE]
        present = [name for name in names if (folder / name).exists()]
    except PermissionError:
        raise _fault(f"You may not read {folder}.") from None
    if not nearest.is_dir():
        raise _fault(f"{nearest} is a file.")
    owners = (archive.workspace.root, Path(archive.location))
    if any(folder.is_relative_to(own / part) for own in owners for part in ("runs", "mlartifacts")):
        raise _fault(f"{folder} is among the runs' files, which must hold no patient's data.")
    if present and not overwrite:
        raise InputError(
            f"{folder} already has {', '.join(present)}. Choose another folder with --to, or add "
            "--overwrite."
        )


def _fault(cause: str) -> InputError:
    return InputError(f"{cause} Choose another folder with --to.")
