"""`sdglm check`."""

from dataclasses import asdict
from typing import TYPE_CHECKING

from sdglm.flows._cli import output
from sdglm.flows._cli.options import AsOfOption, StudyArgument
from sdglm.flows._cli.output import JsonFlag

if TYPE_CHECKING:
    from sdglm._cohort import Cohort

_SOURCES = {"surveys": "Surveys", "table": "Operations"}


def check(study: StudyArgument, as_of: AsOfOption = None, as_json: JsonFlag = False) -> None:
    """Read a study's extracts, and show its cohort, attrition and problems. Nothing is stored."""
    from sdglm._cohort import build_cohort, take_snapshot
    from sdglm._design.problem import problem_from_table
    from sdglm._study import load_study

    loaded = load_study(study)
    cohort = build_cohort(loaded, take_snapshot(loaded, as_of), as_of)
    problem = problem_from_table(cohort.table, cohort.roles, loaded.settings(cohort.family))
    notes = (*cohort.notes, *problem.notes)
    output.print_notes(notes)
    if as_json:
        facts = ("rows", "responders", "mcid", "digest")
        return output.print_json(
            {
                "study": loaded.name,
                "as_of": as_of,
                "cohort": {fact: getattr(cohort, fact) for fact in facts},
                "family": cohort.family,
                "outcome_meaning": cohort.outcome_meaning,
                "attrition": [asdict(step) for step in cohort.attrition],
                "terms": list(problem.terms),
                "items": list(cohort.roles.items),
                "surrogates": list(cohort.roles.surrogates),
                "warnings": [note.message for note in notes],
            }
        )
    _print_attrition(cohort)
    share = cohort.responders / cohort.rows
    output.say(
        f"{loaded.name}: {cohort.rows:,} patients, of whom {cohort.responders:,} responded "
        f"({share:.0%})",
        style="bold",
    )
    output.say(f"{cohort.outcome_meaning}\n")
    roles = cohort.roles
    lists = {"Terms": problem.terms, "Items": roles.items, "Surrogates": roles.surrogates}
    for title, names in {"Family": [cohort.family], **lists, "Digest": [cohort.digest]}.items():
        if names:
            output.say(f"{title + ':':<12}{', '.join(names)}")


def _print_attrition(cohort: "Cohort") -> None:
    from rich.table import Column, Table

    for source, title in _SOURCES.items():
        steps = [step for step in cohort.attrition if step.source == source]
        if not steps:
            continue
        headers = ["Removed", "Left", *(["Responders"] if source == "table" else [])]
        numbers = [Column(header, justify="right") for header in headers]
        table = Table(title, *numbers, box=None, pad_edge=False)
        for step in steps:
            counts = (step.removed or None, step.remaining, step.responders)[: len(headers)]
            table.add_row(step.label, *("" if count is None else f"{count:,}" for count in counts))
        output.console().print(table)
        output.say()
