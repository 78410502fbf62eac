"""`sdglm check`."""

from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdglm._errors import public_error
from sdglm.flows._cli import output
from sdglm.flows._cli.erasures import known_erasures
from sdglm.flows._cli.options import DEFAULT_WORKSPACE, AsOfOption, StudyLocation, WorkspaceOption
from sdglm.flows._cli.output import JsonFlag

if TYPE_CHECKING:
    from sdglm._cohort.cohort import Cohort
    from sdglm._design.problem import Preview
    from sdglm._study import Study
    from sdglm.tasks._record.manifest import Manifest

HistoryFlag = Annotated[
    bool, typer.Option("--history", help="Also compare the data with the study's earlier runs.")
]

_SOURCES = {"surveys": "Surveys", "table": "Operations"}


def check(
    study: StudyLocation,
    as_of: AsOfOption = None,
    as_json: JsonFlag = False,
    history: HistoryFlag = False,
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
) -> None:
    """Read a study's extracts, and show its cohort, attrition and problems. Nothing is stored."""
    from sdglm._design.problem import preview
    from sdglm._study import load_study
    from sdglm.flows._prepare import require_secret
    from sdglm.tasks._record.acceptance import recorded, unused_accept_notes
    from sdglm.tasks._record.earlier_scores import changed_score_notes
    from sdglm.tasks._record.feeds import judge_feeds, notes_from_history
    from sdglm.tasks._store.archive import Archive
    from sdglm.tasks._store.workspace import Workspace

    loaded = load_study(study)
    require_secret(loaded)
    cohort = _cohort(loaded, as_of, workspace, history=history)
    settings = loaded.settings(cohort.family)
    problem = preview(cohort.table, cohort.roles, settings, cohort.scores, cohort.chase)
    earlier = _earlier_runs(loaded, workspace) if history else []
    day, accept = min(as_of or date.max, date.today()), loaded.gates.accept
    feeds = judge_feeds(loaded, cohort, day, earlier)
    notes = [*notes_from_history(feeds, cohort), *cohort.notes, *problem.notes]
    if history:
        store = Archive.of(Workspace.at(workspace), loaded).store
        notes += changed_score_notes(loaded, cohort, day, earlier, store)
    notes += unused_accept_notes(notes, accept)
    holding = list(dict.fromkeys(each.code for each in recorded(notes, accept) if each.holds))
    output.print_notes(notes, accept)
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
                "pooling": _pooling(problem),
                "items": list(cohort.roles.items),
                "surrogates": list(cohort.roles.surrogates),
                "interim": _completeness(cohort),
                "provider": cohort.roles.provider,
                "groups": _groups(cohort),
                "draws": [asdict(draw) for draw in cohort.draws],
                "counted_poor": cohort.counted_poor,
                **output.notes_as_json(notes, accept),
                "held": bool(holding) or feeds.held,
                "feeds": feeds.model_dump(exclude={"sizes"}),
            }
        )
    _print_attrition(cohort)
    _print_draws(cohort)
    _print_interim(cohort)
    _print_groups(cohort, loaded.providers.min_responders)
    output.say(f"{loaded.name}: {_response(cohort)}", style="bold")
    output.say(f"{cohort.outcome_meaning}\n")
    roles = cohort.roles
    lists = {"Terms": problem.terms, "Items": roles.items, "Surrogates": roles.surrogates}
    if loaded.model.pooling != "none":
        lists["Pooling"] = (_pooling_in_words(problem),)
    for title, names in {"Family": [cohort.family], **lists, "Digest": [cohort.digest]}.items():
        if names:
            output.say(f"{title + ':':<12}{', '.join(names)}")
    if holding:
        output.say(
            f"\nA run would be held: the result is probably wrong ({', '.join(holding)}). Mend "
            "the cause or, if the data are right, list the code in `accept` in [gates].",
            style="bold red",
        )
    if feeds.held:
        output.say("\nA run would be held: a feed seems stale or partial.", style="yellow")


def _cohort(study: "Study", as_of: date | None, folder: Path, *, history: bool) -> "Cohort":
    """Without the erased patients, as in a run. Only --history insists on knowing who they are."""
    from sdglm._cohort.build import build_cohort
    from sdglm._extracts.snapshot import take_snapshot

    erasures = known_erasures(study, folder, insist=history)
    if not erasures:
        return build_cohort(study, take_snapshot(study, as_of), as_of)
    from sdglm.tasks.ingest import ingest, snapshot

    return ingest.function(snapshot.function(study, as_of, erasures), study, as_of)


def _earlier_runs(study: "Study", folder: Path) -> "list[Manifest]":
    from sdglm.tasks._record.history import read_history
    from sdglm.tasks._store.archive import Archive
    from sdglm.tasks._store.workspace import Workspace

    earlier = read_history(Archive.of(Workspace.at(folder), study)).of("refit", study.name)
    if not earlier:
        raise public_error("The study has no earlier run. Check --workspace, or drop --history.")
    return earlier


def _response(cohort: "Cohort") -> str:
    responded = f"{cohort.responders:,} responded ({cohort.responders / cohort.could_respond:.0%})"
    responded += " unasked" * (cohort.chase is not None)
    if not cohort.counted_poor:
        return f"{cohort.rows:,} patients, of whom {responded}"
    return (
        f"{cohort.rows:,} patients, of whom {cohort.counted_poor:,} count as a poor outcome. Of "
        f"the other {cohort.could_respond:,}, {responded}"
    )


def _pooling(problem: "Preview") -> dict[str, Any] | None:
    """The cut-offs are in points from the threshold, towards a better score."""
    if problem.pooling is None:
        return None
    window = problem.pooling.window
    return {"cut_offs": list(window.offsets), "responders": len(window.pooled.rows)}


def _pooling_in_words(problem: "Preview") -> str:
    if (found := _pooling(problem)) is None:
        return "none with these data and settings; the warning above says why"
    cut_offs = found["cut_offs"]
    return (
        f"{len(cut_offs)} cut-offs, {cut_offs[0]:+.3g} to {cut_offs[-1]:+.3g} points from the "
        f"threshold, for {found['responders']:,} responders"
    )


def _completeness(cohort: "Cohort") -> list[dict[str, Any]]:
    """Who has each interim measurement. It helps through the non-responders who do."""
    responded = cohort.responded
    non_responders = ~responded & ~cohort.poor
    return [
        {
            "name": name,
            "patients": int(known.sum()),
            "share": float(known.mean()),
            "responders": int(known[responded].sum()),
            "non_responders": int(known[non_responders].sum()),
        }
        for name, known in cohort.table[list(cohort.roles.interim)].notna().items()
    ]


def _groups(cohort: "Cohort") -> list[dict[str, Any]]:
    """The patients and responders of each provider, group and period. A level of None is a gap."""
    rows = []
    for name, column in () if cohort.groups is None else cohort.groups.items():
        counts = cohort.responded.groupby(column, observed=True, dropna=False).agg(["size", "sum"])
        rows += [
            {
                "by": name,
                "level": level if isinstance(level, str) else None,
                "patients": int(patients),
                "responders": int(responders),
            }
            for level, patients, responders in counts.itertuples()
        ]
    return rows


def _print_groups(cohort: "Cohort", min_responders: int) -> None:
    """Providers can number hundreds, so they are only counted."""
    groups, provider = _groups(cohort), cohort.roles.provider
    rows = [
        [
            f"{each['by']}: {each['level'] or '(missing)'}",
            f"{each['patients']:,}",
            f"{each['responders']:,}",
        ]
        for each in groups
        if each["by"] != provider
    ]
    _print_table("Groups", ["Patients", "Responders"], rows)
    if providers := [each for each in groups if each["by"] == provider]:
        named = [each for each in providers if each["level"]]
        enough = sum(each["responders"] >= min_responders for each in named)
        lacking = sum(each["patients"] for each in providers if not each["level"])
        output.say(
            f"Providers ({provider}): {len(named):,}, of which {enough:,} have the "
            f"{min_responders} responders needed."
            + (f" Patients with no provider: {lacking:,}." if lacking else "")
            + "\n"
        )


def _print_draws(cohort: "Cohort") -> None:
    rows = []
    for draw in cohort.draws:
        chances = dict.fromkeys(f"{each:.3g}" for each in (draw.least_chance, draw.most_chance))
        counts = (draw.frame, draw.drawn, draw.drawn_in_cohort, draw.reached, draw.set_aside)
        name = f"{draw.day}{' (supplied)' * draw.supplied}"
        rows.append([name, " to ".join(chances), *(f"{count:,}" for count in counts)])
    headers = ["Chance", "Frame", "Drawn", "Of them, in the cohort", "Reached", "Set aside"]
    _print_table("Draws", headers, rows)


def _print_interim(cohort: "Cohort") -> None:
    rows = [
        [
            each["name"],
            f"{each['patients']:,}",
            f"{each['share']:.0%}",
            f"{each['responders']:,}",
            f"{each['non_responders']:,}",
        ]
        for each in _completeness(cohort)
    ]
    _print_table("Interim", ["Known for", "Share", "Responders", "Non-responders"], rows)


def _print_attrition(cohort: "Cohort") -> None:
    for source, title in _SOURCES.items():
        headers = ["Removed", "Left", *(["Responders"] if source == "table" else [])]
        rows = []
        for step in (step for step in cohort.attrition if step.source == source):
            counts = (step.removed or None, step.remaining, step.responders)[: len(headers)]
            label = f"{step.label}: {step.poor:,}" if step.poor else step.label
            rows.append([label, *("" if count is None else f"{count:,}" for count in counts)])
        _print_table(title, headers, rows)


def _print_table(title: str, headers: list[str], rows: list[list[str]]) -> None:
    from rich.table import Column, Table
    from rich.text import Text

    if rows:
        numbers = [Column(header, justify="right") for header in headers]
        table = Table(title, *numbers, box=None, pad_edge=False)
        for row in rows:
            table.add_row(*map(Text, row))  # a column's name is never markup
        output.console().print(table)
        output.say()
