"""Patients who could not reach the MCID: the caution that stands before the findings."""

from dataclasses import dataclass

from sdglm._design.checks.ceilings import CEILING, at_ceiling
from sdglm._disclosure.counts import part_of
from sdglm._report.context import ReportContext


@dataclass(frozen=True)
class Caution:
    heading: str
    count: str
    text: str


def ceiling_caution(context: ReportContext) -> Caution | None:
    notes = CEILING.among(context.cohort.notes)
    if not notes:
        return None
    return Caution(CEILING.heading, _count(context), notes[0].public)


def _count(context: ReportContext) -> str:
    cohort, rule, scores = context.cohort, context.cohort.roles.rule, context.cohort.scores
    assert rule is not None and scores is not None
    found = at_ceiling(rule, scores["pre"].to_numpy(), scores["post"].to_numpy())
    if found is None:  # they were all left out for another reason
        return ""
    outcome = cohort.table[cohort.roles.outcome]
    patients, on_best = int(found.patients.sum()), int(found.on_best.sum())
    # Each is part of groups whose sizes the report gives or implies.
    shown = part_of(patients, [int((outcome != 0).sum())], context.min_cell)
    if shown.value is None:
        return f"Patients concerned: {shown.words}."
    poor_answers = int((outcome[cohort.responded] == 1).sum())
    best = part_of(on_best, [patients, poor_answers], context.min_cell)
    return f"Patients concerned: {shown.words}, of whom {best.words} ended on the best score."
