"""What a refit found, for the terminal."""

from dataclasses import asdict

from rich.table import Column, Table

from sdglm._disclosure.record import release_warning
from sdglm._errors import Note
from sdglm._families import FAMILIES
from sdglm._format import coefficient_cells, three_decimals, with_ratios
from sdglm._inference.result import Fitted, table_with_contrasts
from sdglm._model.quantiles import USUAL_ALPHA
from sdglm._study import Study
from sdglm.flows._cli import output
from sdglm.flows._cli.answers import headlines, other_lines
from sdglm.tasks._record.acceptance import UNUSED_ACCEPT
from sdglm.tasks._record.earlier_scores import SCORES_CHANGED
from sdglm.tasks._record.feeds import notes_from_history
from sdglm.tasks._record.findings import Findings
from sdglm.tasks._record.manifest import REPORT_FILE, Manifest
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.workspace import Workspace

_SHOWN_STAGES = ("ingest", "assemble", "extras", "answers")


def print_run(workspace: Workspace, manifest: Manifest, as_json: bool) -> None:
    """Print a finished run's warnings, answers and coefficients, as text or as JSON."""
    findings, comparison, promotion = manifest.findings, manifest.comparison, manifest.promotion
    assert findings and promotion
    archive = Archive.at(workspace, manifest.store)
    folder, store = workspace.runs / manifest.run_id, archive.store
    # From the store, since the wording for the terminal may hold small counts.
    warned = [a for a in manifest.artifacts if a.stage in _SHOWN_STAGES]
    built, result, extras, answers = (store.load(artifact.sha256) for artifact in warned)
    notes = [*notes_from_history(findings.feeds, built), *built.notes, *result.notes]
    notes += [*extras.notes, *answers.notes, *_notes_in_no_stage(findings)]
    study = Study.model_validate(manifest.study)
    output.print_notes(notes, study.gates.accept)
    if warning := release_warning(findings.close_runs, findings.min_cell):
        output.say(warning, style="yellow", stderr=True)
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
                **output.notes_as_json(notes, study.gates.accept),
                "feeds": findings.feeds and findings.feeds.model_dump(exclude={"sizes"}),
                "comparison": comparison and comparison.model_dump(),
                "promotion": promotion.model_dump(),
            }
        )
    cohort = findings.cohort
    responded = "responded" if built.chase is None else "responded unasked"
    output.say(
        f"\n{manifest.name}: {cohort.rows:,} patients, of whom {cohort.responders:,} {responded} "
        f"({cohort.response_rate:.0%})",
        style="bold",
    )
    output.say(findings.outcome_meaning)
    has_threshold = study.outcome.has_threshold
    for line in headlines(answers, FAMILIES[built.family], has_threshold=has_threshold):
        output.say(line, style="bold")
    for line in other_lines(answers):
        output.say(line)
    if pooling := findings.answers.get("pooling"):
        output.say(pooling["verdict"])
    output.say()
    output.console().print(_coefficients(result))
    output.say()
    for sentence in comparison.sentences(with_counts=True) if comparison else []:
        output.say(sentence)
    output.say(promotion.sentence(), style="yellow" if promotion.outcome == "held" else None)
    output.say(f"Run:    {manifest.run_id}")
    output.say(f"Report: {folder / REPORT_FILE}")
    if not archive.in_workspace:
        output.say(f"Kept:   {archive.run_location(manifest.run_id)}")


def _notes_in_no_stage(findings: Findings) -> list[Note]:
    return [
        concern.plain(each.public)
        for concern in (SCORES_CHANGED, UNUSED_ACCEPT)
        for each in findings.warnings
        if each.code == concern.code
    ]


def _coefficients(result: Fitted) -> Table:
    frame = with_ratios(table_with_contrasts(result), result.family, capped=True)
    (term, *headings), *rows = coefficient_cells(frame, result.family, USUAL_ALPHA, three_decimals)
    numbers = [Column(heading, justify="right", no_wrap=True) for heading in headings]
    table = Table(Column(term, overflow="fold"), *numbers, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*row)
    return table
