"""What a refit found, for the terminal."""

from dataclasses import asdict
from typing import cast

import numpy as np
import pandas as pd
from rich.table import Column, Table

from sdglm._families import FAMILIES
from sdglm._settings import FamilyName
from sdglm._study import Study
from sdglm.flows._cli import output
from sdglm.flows._cli.answers import mean_lines, other_lines
from sdglm.tasks._record.feeds import notes_from_history
from sdglm.tasks._record.manifest import REPORT_FILE, Manifest
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.workspace import Workspace

_SHOWN_STAGES = ("ingest", "assemble", "extras", "answers")
_LARGEST_EXPONENT = 700  # exp overflows just above it


def print_run(workspace: Workspace, manifest: Manifest, as_json: bool) -> None:
    findings, comparison, promotion = manifest.findings, manifest.comparison, manifest.promotion
    assert findings and promotion
    archive = Archive.at(workspace, manifest.store)
    folder, store = workspace.runs / manifest.run_id, archive.store
    # From the store, since the wording for the terminal may hold small counts.
    warned = [a for a in manifest.artifacts if a.stage in _SHOWN_STAGES]
    built, result, extras, answers = (store.load(artifact.sha256) for artifact in warned)
    notes = [*notes_from_history(findings.feeds, built), *built.notes, *result.notes]
    notes += [*extras.notes, *answers.notes]
    output.print_notes(notes)
    if as_json:
        return output.print_json(
            {
                "run_id": manifest.run_id,
                "run_dir": str(folder),
                "kept_in": archive.run_location(manifest.run_id),
                "study": manifest.name,
                "as_of": manifest.as_of,
                **findings.model_dump(
                    include={"cohort", "family", "outcome_meaning", "diagnostics"}
                ),
                "attrition": [asdict(step) for step in built.attrition],
                "answers": findings.answers,
                "coefficients": [row.model_dump() for row in findings.coefficients],
                "contrasts": result.contrasts.to_dict("records"),
                "methods": extras.comparison.to_dict("records"),
                "sensitivity": extras.sensitivity.tipping.to_dict("records"),
                "warnings": [note.message for note in notes],
                "feeds": findings.feeds and findings.feeds.model_dump(exclude={"sizes"}),
                "comparison": comparison and comparison.model_dump(),
                "promotion": promotion.model_dump(),
            }
        )
    cohort = findings.cohort
    output.say(
        f"\n{manifest.name}: {cohort.rows:,} patients, of whom {cohort.responders:,} responded "
        f"({cohort.response_rate:.0%})",
        style="bold",
    )
    output.say(findings.outcome_meaning)
    has_threshold = Study.model_validate(manifest.study).outcome.has_threshold
    for line in mean_lines(answers, FAMILIES[built.family], has_threshold=has_threshold):
        output.say(line, style="bold")
    for line in other_lines(answers):
        output.say(line)
    if pooling := findings.answers.get("pooling"):
        output.say(pooling["verdict"])
    output.say()
    output.console().print(_coefficients(findings.family, result.table(), result.contrasts))
    output.say()
    for sentence in comparison.sentences(with_counts=True) if comparison else []:
        output.say(sentence)
    output.say(promotion.sentence(), style="yellow" if promotion.outcome == "held" else None)
    output.say(f"Run:    {manifest.run_id}")
    output.say(f"Report: {folder / REPORT_FILE}")
    if not archive.in_workspace:
        output.say(f"Kept:   {archive.run_location(manifest.run_id)}")


def _coefficients(family: str, *frames: pd.DataFrame) -> Table:
    ratio = FAMILIES[cast(FamilyName, family)].ratio_name
    headers = ["Estimate", "SE", *([ratio.capitalize()] if ratio else []), "95% interval", "p"]
    numbers = [Column(header, justify="right", no_wrap=True) for header in headers]
    table = Table(Column("Term", overflow="fold"), *numbers, box=None, pad_edge=False)
    for term, estimate, error, low, high, p in pd.concat(frames).itertuples(index=False):
        cells = [_number(estimate), _number(error)]
        if ratio:
            estimate, low, high = np.exp(np.minimum([estimate, low, high], _LARGEST_EXPONENT))
            cells.append(_number(estimate))
        interval = "-" if np.isnan(low) else f"{_number(low)} to {_number(high)}"
        p_text = "-" if np.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"
        table.add_row(term, *cells, interval, p_text)
    return table


def _number(value: float) -> str:
    if np.isnan(value):
        return "-"
    return f"{value:.3f}" if 0.01 <= abs(value) < 1e5 else f"{value:.3g}"
