"""Write the draft, with a function for each table. It quotes no patient's value."""

import re
from collections.abc import Iterator
from pathlib import Path

from sdglm._draft.blank_forms import BlankTotal, find_blank_totals
from sdglm._draft.breakdowns import group_columns, provider_columns, units
from sdglm._draft.cleaning import cleaning_tables
from sdglm._draft.direction import Direction, find_direction
from sdglm._draft.files import ClassifiedFiles, classify_files
from sdglm._draft.instruments import has_five_level_eq5d
from sdglm._draft.interim import Interim, ending_dates, find_interim
from sdglm._draft.layout import Layout, lay_out
from sdglm._draft.levels import level_names, references
from sdglm._draft.lines import ListEntry, column, listing, remark, setting
from sdglm._draft.outcome import ScorePair, find_pairs, score_range
from sdglm._draft.predictors import Predictors
from sdglm._draft.profile import ExtractProfile
from sdglm._draft.records import Match, find_match
from sdglm._extracts.cells.time_words import measurement_time
from sdglm._extracts.redcap.names import EVENT_COLUMN
from sdglm._study.toml_text import literal

_LONGEST_NAME_PART = 40
_NOT_VOID = "CHECK: leaves out records that are marked as errors, cancelled or the like"
_OTHER_PAIRS_SHOWN = 5
_DECIMALS_OF_A_SHARE = 6  # beyond them is rounding error


def draft_study(paths: list[Path], folder: Path | None, name: str | None = None) -> str:
    """Return the text of a study file, drafted from the extracts at `paths`.

    `folder` is where the study file will be; with none, its paths are absolute.
    """
    files = classify_files(paths, folder)
    layout = lay_out(files)
    pairs = find_pairs(layout)
    pair = pairs[0] if pairs else None
    blank_totals = find_blank_totals(layout, pair) if pair else {}
    if blank_totals:
        layout = lay_out(files.with_zero_as_gap(frozenset(blank_totals)))
    direction = find_direction(pair, layout) if pair else None
    outcome_column = None if pair else layout.after.named(r"^(y|outcome)$")
    predictors = Predictors(layout, pairs, outcome_column)
    interim = find_interim(layout, pairs)
    providers = provider_columns(layout.table, predictors)
    if providers:
        predictors.add_case_mix(providers)
    match = find_match(layout.table, layout.surveys)
    names = level_names(layout.table, predictors)
    reference = references(layout, predictors, match.recodes["table"] | names)
    baseline = _baseline(layout, pair, blank_totals) if pair else None
    tables = (
        _top(files, pair, name),
        _table(files, layout, predictors),
        _surveys(files, layout, interim, match),
        *cleaning_tables(layout, predictors, match, blank_totals, direction, names),
        _scores(layout, pair),
        *(_sum_of_items(layout, each) for each in blank_totals.values() if each.is_rescored),
        _five_levels(layout),
        _windows(layout, interim),
        _outcome(layout, pairs, predictors, direction, blank_totals)
        if direction
        else _outcome_column(layout, outcome_column),
        _surrogate(None if providers else baseline, predictors, interim),
        _model(layout, baseline, predictors, providers, reference),
        _providers(providers),
        _report(predictors),
        _chase(),
        _run(),
        _left_out(predictors),
    )
    return "\n\n".join(filter(None, map("\n".join, tables))) + "\n"


def _top(files: ClassifiedFiles, pair: ScorePair | None, name: str | None) -> Iterator[str]:
    yield "# Drafted by `sdglm init`. Every choice is a guess from the columns' names and values:"
    yield "# correct them, above all those marked CHECK, then run `sdglm check` on this file."
    yield "# It gives the lines to paste for missing codes, tick boxes and values in doubt."
    parts = (Path(files.table.paths[0]).name.split(".")[0], pair.stem if pair else "")
    words = [w for part in parts for w in re.findall(r"[^\W_]+", part.lower()[:_LONGEST_NAME_PART])]
    name = name or "-".join([*(dict.fromkeys(words) or ["cohort"]), files.fingerprint])
    yield setting("name", name, "studies with one name share a registered model")
    yield setting("seed", 1)


def _source(files: ClassifiedFiles, profile: ExtractProfile, *, linked: bool) -> Iterator[str]:
    yield setting("path", profile.paths, 'a pattern, such as "waves/*.csv", takes in new files')
    if dictionary := files.dictionaries.get(profile.paths[0]):
        yield setting("dictionary", dictionary, "REDCap's data dictionary")
    yield column("id", profile.id, "the patient", required=linked)


def _table(files: ClassifiedFiles, layout: Layout, predictors: Predictors) -> Iterator[str]:
    table, events = layout.table, layout.table_events
    yield "[table]"
    yield from _source(files, table, linked=layout.surveys is not None)
    day, needed = table.surgery_date, bool(layout.surveys and not layout.survey_events)
    if needed and not day:
        day = next(
            (name for name in table.dates if measurement_time(name).side == "unmarked"), None
        )
    # A row without the date is left out, so one that nothing needs must be complete.
    if day and not needed and round(table.columns[day].filled, _DECIMALS_OF_A_SHARE) < 1:
        yield setting("date", day, "leave out the rows that lack it?", active=False)
    else:
        yield column("date", day, "CHECK: the day of the operation", required=needed)
    if events and events.column == EVENT_COLUMN:
        yield setting("events", events.before or ["CHOOSE AN EVENT"], "CHECK: all before surgery")
    if events and events.column != EVENT_COLUMN:
        keep = table.keep | {events.column: events.before}
        yield setting("keep", keep, "CHECK: the rows from before surgery")
    elif table.keep:
        yield setting("keep", table.keep, _NOT_VOID)
    if predictors.categorical:
        yield setting(
            "categorical",
            predictors.categorical,
            "numbers that name groups; `recode` can name them",
        )


def _surveys(
    files: ClassifiedFiles, layout: Layout, interim: Interim, match: Match
) -> Iterator[str]:
    surveys, events = layout.surveys, layout.survey_events
    if surveys is None:
        return
    yield "[surveys]"
    yield from _source(files, surveys, linked=True)
    if surveys.keep:
        yield setting("keep", surveys.keep, _NOT_VOID)
    if match.columns:
        yield setting("match", match.columns, "CHECK: a survey is of the operation that agrees")
    if match.both_sides:
        yield setting("match_any", sorted(match.both_sides), "CHECK: it fits either side")
    for name, doubt in match.doubts.items():
        yield setting("match", [*match.columns, name], f"CHECK: {doubt}", active=False)
    if surveys.long_form:
        yield column("question", surveys.long_form[0], "each row is one answer")
        yield column("answer", surveys.long_form[1], "a code or a label")
    if events is None:
        yield column("date", layout.survey_date, "when the survey was answered", required=True)
        return
    if events.column != EVENT_COLUMN:
        yield column("event", events.column, "the time point")
    yield setting("pre_event", events.before or ["CHOOSE AN EVENT"])
    yield setting("post_event", events.after or ["CHOOSE AN EVENT"], "CHECK: the follow-up")
    if interim.events:
        between = "CHECK: between the operation and the follow-up"
        yield setting("interim_event", interim.events, between, active=interim.has_sure_point)
    named = [event for each in interim.events.values() for event in each]
    if others := [event for event in events.others if event not in named]:
        yield from remark("Other events", others)


def _scores(layout: Layout, pair: ScorePair | None) -> Iterator[str]:
    for name, found in pair.scores.items() if pair else ():
        yield f"[{'surveys' if layout.surveys else 'table'}.scores.{name}]"
        yield setting("instrument", found.instrument)
        if found.instrument.startswith("promis"):
            yield setting("version", "1.2", 'CHECK: "1.0" and "1.1" reverse the codes of two items')
        if list(found.columns) != list(found.columns.values()):
            yield setting("items", found.columns)


def _sum_of_items(layout: Layout, total: BlankTotal) -> Iterator[str]:
    section = "surveys" if layout.surveys and total.column in layout.surveys.extract else "table"
    name = literal(total.score)
    yield f"[instruments.{name}]  # CHECK: the file's own total is 0 where the form is blank"
    yield setting("items", total.items)
    yield setting("range", [0, total.highest_code])
    yield f"[{section}.scores.{name}]"
    yield setting("instrument", total.score)
    yield setting("items", total.items)


def _five_levels(layout: Layout) -> Iterator[str]:
    if has_five_level_eq5d(layout.after):
        yield "# CHECK: the EQ-5D answers are of the five-level form (5L), so they are not scored:"
        yield "# the built-in tariff is for three levels. Export the index by your own value set."


def _windows(layout: Layout, interim: Interim) -> Iterator[str]:
    if layout.surveys and not layout.survey_events:
        yield "[windows]  # CHECK: days from the operation, both ends included"
        yield setting("pre", [-90, 0])
        yield setting("post", [300, 425])
        if interim.windows:
            yield setting("interim", interim.windows, active=interim.has_sure_point)


def _outcome_column(layout: Layout, name: str | None) -> Iterator[str]:
    yield "[outcome]  # a column, empty for non-responders; or `pre`, `post` and `mcid`"
    yield column("column", name, "the outcome", required=True)
    yield from _endings(layout, "also needs `poor_value`, and `post` in [windows]")


def _outcome(
    layout: Layout,
    pairs: list[ScorePair],
    predictors: Predictors,
    direction: Direction,
    blank_totals: dict[str, BlankTotal],
) -> Iterator[str]:
    pair, *others = pairs
    yield "[outcome]"
    yield column("pre", _score_name(pair.pre, blank_totals), "the score before surgery")
    yield column("post", _score_name(pair.post, blank_totals), "the score afterwards")
    items = [each.name for each in predictors.items if each.proposed]
    others = [each for each in others if not each.scores and each.pre not in items]
    for other in others[:_OTHER_PAIRS_SHOWN]:
        yield f"# Or from {literal(other.pre)} to {literal(other.post)}?"
    yield setting("mcid", "half-sd", "CHECK: or a number of points; remove it to model the change")
    yield setting("higher_is_better", direction.higher_is_better, f"CHECK: {direction.reason}")
    if not pair.scores:  # a built-in instrument knows its own
        ends = score_range(pair, layout, items)
        possible = "CHECK: the lowest and the highest possible score, to count who cannot improve"
        yield setting("range", ends or [0, 100], possible, active=ends is not None)
    yield setting("ceiling", "exclude", 'or "success": if the MCID is out of reach', active=False)
    yield from _endings(layout, "needs `post` in [windows]")


def _endings(layout: Layout, needs: str) -> Iterator[str]:
    if dates := ending_dates(layout.table):
        yield setting("ends_follow_up", dates, f'"exclude" or "poor"? It {needs}', active=False)


def _score_name(name: str, blank_totals: dict[str, BlankTotal]) -> str:
    return blank_totals[name].score if name in blank_totals else name


def _baseline(layout: Layout, pair: ScorePair, blank_totals: dict[str, BlankTotal]) -> str:
    """The table of an export that is both sources has the surveys' columns too."""
    shared = pair.pre == pair.post and pair.pre in layout.table.extract
    name = _score_name(pair.pre, blank_totals)
    return f"pre.{name}" if shared else name


def _surrogate(baseline: str | None, predictors: Predictors, interim: Interim) -> Iterator[str]:
    yield "[surrogate]"
    if baseline:
        yield setting("columns", [baseline], "the baseline score, which is not shrunk as items are")
    yield from listing("items", predictors.items, "pre-surgery answers that predict the outcome")
    if interim.entries:
        later = "measured after surgery, in time order; never a covariate"
        yield from listing("interim", interim.entries, later)


def _model(
    layout: Layout,
    baseline: str | None,
    predictors: Predictors,
    providers: list[str],
    reference: dict[str, str],
) -> Iterator[str]:
    table, covariates = layout.table, predictors.covariates
    if baseline and providers:
        fairer = "the baseline: it corrects for non-response, and gives providers equal starts"
        covariates = [ListEntry(baseline, fairer, proposed=True), *covariates]
    yield "[model]"
    yield from listing("covariates", covariates, "only what is known before surgery")
    if table.id and table.rows_a_patient > 1 and not layout.table_events:
        yield column("cluster", table.id, "a patient can have two operations")
    if providers:
        yield column("provider", providers[0], "CHECK: compared, adjusting for the covariates only")
    if providers[1:]:
        yield from remark("Or", providers[1:])
    if steps := units(predictors):
        yield setting("units", steps, "CHECK: the step for which an effect is given")
        yield setting("splines", dict.fromkeys(steps, 3), "a curve, not a line", active=False)
    common = "a level with many responders; the default is the first"
    yield setting("reference", reference or {"COLUMN": "LEVEL"}, common, active=bool(reference))
    keeps = "keep patients who lack a covariate"
    yield setting("missing_covariates", "impute", keeps, active=predictors.have_gaps)
    if baseline:
        yield setting("missing_baseline", "impute", "or the pre-op score", active=False)
        yield setting("pooling", "auto", "narrower intervals, on an assumption", active=False)
    yield setting("bootstrap", 500)


def _providers(providers: list[str]) -> Iterator[str]:
    if providers:
        yield "[providers]"
        yield setting("min_responders", 30, "a provider with fewer gets no result")
        yield setting("coded", value=True, comment="show codes in place of names", active=False)


def _report(predictors: Predictors) -> Iterator[str]:
    if by := group_columns(predictors):
        yield "[report]"
        yield setting("by", by, "the corrected result is also given for each of their levels")


def _chase() -> Iterator[str]:
    yield "# To measure how non-responders fared, `sdglm chase` draws some at random to be asked"
    yield "# again. It needs `id` and `date` in [table], `post` in [windows], and these two lines:"
    yield "# [chase]"
    yield setting("path", "draws/*.csv", active=False)


def _run() -> Iterator[str]:
    yield "[run]"
    yield setting("store_columns", "used", 'or "all", to keep the extracts byte for byte')
    yield setting("signature_inputs", True, "or false, if the served model must take CSV")


def _left_out(predictors: Predictors) -> Iterator[str]:
    if reasons := predictors.left_out:
        yield "# These columns were not considered as covariates or items."
        for reason, names in reasons.items():
            yield from remark(reason, names)
