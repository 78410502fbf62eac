"""Choose covariates and items. A column is proposed only on evidence that it came first."""

import re
from collections import defaultdict

from sdglm._draft import exclusions, vocabulary
from sdglm._draft.instruments import find_instruments
from sdglm._draft.layout import Layout
from sdglm._draft.lines import ListEntry
from sdglm._draft.outcome import ScorePair
from sdglm._draft.profile import FEW_LEVELS, ColumnProfile, ExtractProfile
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.cells.time_words import words_of

_MOST_COVARIATES = 8
_ROWS_TO_A_COVARIATE = 250  # a larger cohort can bear more case mix
_AGE_BAND = re.compile(r"(\d{2}) ?(?:-|to) ?\d{2,3}|(?:[<>≤≥]=?|under|over) ?\d{2}|\d{2} ?\+")
_ABOVE_BMI_BANDS = 50
_MOSTLY_FILLED = 0.5
_NEARLY_COMPLETE = 0.99  # with more gaps than this leaves, dropping patients can change the answer
_WHEN = "was it known before surgery?"
_REVISION = "CHECK: add it if this operation was a revision, but not if one came later"
_CASE_MIX = "CHECK: case mix; take it out if it tells of a later operation"
_KINDS = {"text": "text with many values", "doubtful": "has values in doubt"}


class Predictors:
    def __init__(self, layout: Layout, pairs: list[ScorePair], outcome_column: str | None) -> None:
        self._layout, self._pairs = layout, pairs
        self._pair = pair = pairs[0] if pairs else None
        self._post = pair.post if pair else outcome_column
        self._left_out: dict[str, str] = {}
        columns = self._screened(layout.table)
        answers = self._screened(layout.before) if layout.surveys else columns
        self.items = self._items(answers)
        taken = {each.name for each in self.items if each.proposed}
        self._candidates = [each for each in columns if each.name not in taken]
        self._choose(self._covariates(self._candidates, _MOST_COVARIATES))

    def add_case_mix(self, providers: list[str]) -> None:
        """Widen the covariates, since providers are adjusted for nothing else."""
        table = self._layout.table
        most = max(_MOST_COVARIATES, int(table.rows.sum()) // _ROWS_TO_A_COVARIATE)
        others = [each for each in self._candidates if each.name not in providers]
        entries = {each.name: each for each in self._covariates(others, most)}
        # Beside a date of revision, a flag of revision says that one came later.
        dated = any(vocabulary.is_revision(words_of(name)) for name in table.dates)
        for seen in others:
            stem = table.moments[seen.name].stem
            came_later = dated and vocabulary.is_revision(stem)
            if vocabulary.is_case_mix(stem) and not (came_later or _doubt(seen)):
                entries[seen.name] = ListEntry(seen.name, _describe(seen, _CASE_MIX), True)
        self._choose(list(entries.values()))

    def _choose(self, covariates: list[ListEntry]) -> None:
        self.covariates = covariates
        chosen = {each.name for each in covariates if each.proposed}
        self.items = [each for each in self.items if each.name not in chosen]
        by_name = {each.name: each for each in self._candidates}
        self.chosen = [by_name[each.name] for each in self.covariates if each.proposed]

    @property
    def left_out(self) -> dict[str, list[str]]:
        """Reason -> columns."""
        listed = {each.name for each in (*self.items, *self.covariates)}
        reasons = defaultdict(list)
        for name, reason in self._left_out.items():
            if name not in listed:
                reasons[reason].append(name)
        return reasons

    @property
    def categorical(self) -> list[str]:
        """Covariates such as race, whose numbers only name groups."""
        return [each.name for each in self.chosen if each.kind == "number" and self._is_coded(each)]

    def _is_coded(self, seen: ColumnProfile) -> bool:
        codes = {cell.number for cell in self._layout.table.answers(seen.name).cells if cell.text}
        words = words_of(seen.name)
        if codes == {0, 1}:  # a flag such as "smoker" says what 1 means, and "sex" does not
            return bool(re.search(r"\b(sex|gender|side|laterality|joint)\b", words))
        is_amount = seen.distinct > FEW_LEVELS and re.search("education|smok", words)
        return codes == {1, 2} or (vocabulary.is_nominal(words) and not is_amount)

    @property
    def have_gaps(self) -> bool:
        return any(each.filled < _NEARLY_COMPLETE for each in self.chosen)

    def _screened(self, profile: ExtractProfile) -> list[ColumnProfile]:
        pre = self._pair.pre if self._pair else None
        events = filter(None, (self._layout.table_events, self._layout.survey_events))
        in_use = (pre, self._post, *(profile.long_form or ()), *(each.column for each in events))
        in_use += tuple(profile.keep)
        kept = []
        for name, seen in profile.columns.items():
            if name in in_use:
                continue
            reason = exclusions.named_as_later(profile, name)
            reason = reason or exclusions.not_a_measurement(profile, name)
            if not reason and not self._layout.surveys and (post := self.follow_up_column):
                known = pre if pre in profile.columns else None
                reason = exclusions.follows_outcome(profile, name, known, post)
            if reason:
                self._left_out.setdefault(name, reason)
            else:
                kept.append(seen)
        return kept

    @property
    def follow_up_column(self) -> str | None:
        """One that shows who responded: the outcome or, if that is scored, its first item."""
        if self._pair and (scored := self._pair.scores.get(self._pair.post)):
            return next(iter(scored.columns.values()))
        return self._post

    def _items(self, answers: list[ColumnProfile]) -> list[ListEntry]:
        profile, pair = self._layout.before, self._pair
        own = self._items_of_outcome(answers)
        entries = [ListEntry(name, "an item", True) for name in profile.questions if name in own]
        paired = {each.pre for each in self._pairs}
        # Where the baseline score's name has no mark, that is how the file writes a baseline.
        plain = (
            pair and pair.pre in profile.moments and profile.moments[pair.pre].side == "unmarked"
        )
        for seen in answers:
            moment = profile.moments[seen.name]
            if seen.name in own:
                entries.append(ListEntry(seen.name, _describe(seen), seen.distinct > 1))
                continue
            if not seen.numeric or vocabulary.background_rank(moment.stem) is not None:
                continue
            is_score = vocabulary.is_score(moment.stem)
            if not (is_score or seen.name in paired):
                continue
            needs_no_mark = bool(plain or self._layout.surveys or seen.name in paired)
            is_baseline = moment.side == "before" or (moment.side == "unmarked" and needs_no_mark)
            question = _doubt(seen) or ("" if is_baseline else _WHEN)
            question = question or ("add it to the score's own items?" if own else "")
            entries.append(ListEntry(seen.name, _describe(seen, question), not question))
        return entries

    def _items_of_outcome(self, answers: list[ColumnProfile]) -> set[str]:
        """A built-in instrument's items, or the short scales that are named like the total."""
        profile, pair = self._layout.before, self._pair
        if pair is None:
            return set()
        if pair.scores:
            return set(pair.scores[pair.pre].columns.values())
        family = vocabulary.without_total(pair.stem)
        side = profile.moments[pair.pre].side if pair.pre in profile.moments else "before"
        named = {
            seen.name
            for seen in answers
            if family
            and seen.numeric
            and seen.distinct <= FEW_LEVELS
            and seen.filled > _MOSTLY_FILLED
            and profile.moments[seen.name].side == side
            and profile.moments[seen.name].stem.startswith(family)
        }
        built_in = find_instruments(profile, side)
        return named or {name for found in built_in for name in found.columns.values()}

    def _covariates(self, columns: list[ColumnProfile], most: int) -> list[ListEntry]:
        ranks = {each.name: self._rank(each.name) for each in columns}
        entries: list[ListEntry] = []
        subjects: set[int | None] = set()
        for seen in sorted(columns, key=lambda each: (ranks[each.name] is None, ranks[each.name])):
            rank, side = ranks[seen.name], self._layout.table.moments[seen.name].side
            question = _doubt(seen)
            if not question and (side == "unsure" or (rank is None and side != "before")):
                is_revision = vocabulary.is_revision(words_of(seen.name))
                question = _REVISION if is_revision else _WHEN
            elif not question and (
                rank is None
                or rank in subjects & vocabulary.SINGLE_SUBJECTS
                or sum(each.proposed for each in entries) == most
            ):
                question = "does your question need it?"
            if not question:
                subjects.add(rank)
            entries.append(ListEntry(seen.name, _describe(seen, question), not question))
        return entries

    def _rank(self, name: str) -> int | None:
        table = self._layout.table
        rank = vocabulary.background_rank(table.moments[name].stem)
        if rank is None and (field := table.fields.get(normalise_name(name))):
            rank = vocabulary.background_rank(words_of(field.heading))
        if rank is None and _holds_age_bands(table, name):
            return vocabulary.background_rank("age")
        return rank


def _holds_age_bands(table: ExtractProfile, name: str) -> bool:
    """A column named only as a band or a group, with levels such as "60 to 69"."""
    if not vocabulary.names_only_a_grouping(table.moments[name].stem):
        return False
    levels = [cell.label or cell.text for cell in table.answers(name).cells if cell.text]
    bands = [_AGE_BAND.fullmatch(normalise_name(level)) for level in levels]
    return all(bands) and any(band and int(band[1] or 0) >= _ABOVE_BMI_BANDS for band in bands)


def _doubt(seen: ColumnProfile) -> str:
    if seen.distinct < 2:
        return "will it vary in later extracts?"
    if seen.kind == "text" or (not seen.numeric and seen.distinct > FEW_LEVELS):
        return "can its values be grouped?"
    return "is it filled in often enough?" if seen.filled <= _MOSTLY_FILLED else ""


def _describe(seen: ColumnProfile, question: str = "") -> str:
    codes = " with missing codes" if seen.missing_codes else ""
    facts = f"{_KINDS.get(seen.kind, seen.kind)}{codes}, {seen.filled:.0%} filled"
    return f"{facts}: {question}" if question else facts
