"""What about those who did not answer?"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._answers.good_outcome import as_good_outcome
from sdglm._answers.non_responders.outlook import Outlook
from sdglm._answers.non_responders.table import Chased
from sdglm._arrays import Floats
from sdglm._disclosure.chase_counts import NOBODY, ChaseCounts
from sdglm._disclosure.non_responders import NON_RESPONDERS_RULE, ShownChase
from sdglm._families import FAMILIES
from sdglm._format import ENDS, NONE, fixed, percent, significant
from sdglm._report.blocks import AnswerSection, Block, KeyFigure, KeyFigures, Table, Text
from sdglm._report.context import ReportContext
from sdglm._report.phrases import has_threshold, listed, outcome_phrase
from sdglm._report.presentation import OutcomeKind, Presentation

QUESTION = "What about those who did not answer?"
_WITH, _WITHOUT = "With the chase", "If they were like responders"
_BOUNDS = "Those not reached at the extremes"
_MOST_DECIMALS = 12


@dataclass(frozen=True)
class _Figures:
    """One class's rows of the shown table, by measure, as text."""

    rows: pd.DataFrame
    share: bool

    def has(self, measure: str) -> bool:
        return bool(self.rows["estimate"].notna()[measure])

    def result(self, measure: str) -> tuple[str, str]:
        """The estimate, and any interval."""
        value, low, high = self._texts(self.rows.loc[measure, ENDS].to_numpy(float))
        return value, _span(low, high)

    def bounds(self) -> tuple[str, str]:
        """The two bounds, and any interval for them."""
        both = self.rows.loc[["lower_bound", "upper_bound"]]
        ends = both["conf_low"].min(), both["conf_high"].max()
        low, high, *interval = self._texts(np.array([*sorted(both["estimate"]), *ends]))
        return _span(low, high) or NONE, _span(*interval)

    def _texts(self, values: Floats) -> list[str]:
        """With the decimals that the disclosure rules left."""
        values = values * (100 if self.share else 1)
        known = values[np.isfinite(values)]
        exact = (d for d in range(_MOST_DECIMALS) if np.allclose(known.round(d), known, atol=0))
        decimals = next(exact, _MOST_DECIMALS)
        texts = [fixed(value, decimals) for value in values]
        return [f"{text}%" if self.share and text != NONE else text for text in texts]


def _span(low: str, high: str) -> str:
    return "" if NONE in (low, high) else f"{low} to {high}"


def _with_interval(value: str, interval: str, name: str = "95% CI ") -> str:
    return f"{value} ({name}{interval})" if interval else value


def section(context: ReportContext) -> AnswerSection | None:
    shown = context.answer(NON_RESPONDERS_RULE)
    if shown is None:
        return None
    return _outlook(context, shown) if isinstance(shown, Outlook) else _chase(context, shown)


def _is_share(context: ReportContext) -> bool:
    return context.binary or FAMILIES[context.result.family].counts_patients


def _outlook(context: ReportContext, outlook: Outlook) -> AnswerSection:
    share, absent = _is_share(context), context.totals.non_responders.nominal
    bought = {}
    for calls, margin in zip(outlook.calls, outlook.margins, strict=True):
        whom = f"{calls:,} calls" if calls < absent else "calls to all of them"
        bought[whom] = f"±{100 * margin:.2g} percentage points" if share else f"±{margin:g}"
    verdict = (
        "Nobody has measured how they fared, so the result assumes that they fared like similar "
        "responders. Asking a random sample of them again would replace that assumption with a "
        "measurement. The overall result would then be known to about "
        f"{listed([f'{margin} with {whom}' for whom, margin in bought.items()])}."
    )
    how = (
        f"To draw the sample, run “sdglm chase STUDY --draw {outlook.calls[-1]}”, where STUDY is "
        "the study file. Draws add up from month to month, and “sdglm plan STUDY” tries other "
        "sizes."
    )
    basis = (
        f"These margins are for a 95% interval, if {percent(outlook.reach)} of the calls end in an "
        "answer. They can be wider than today’s interval, which leaves out any error in the "
        "assumption. If non-responders fared much worse, the true margins can be nearly twice "
        "these. Only those whose follow-up window is still open can be drawn."
    )
    if share and context.min_cell > 1:
        basis += (
            f" A report shows the result once {context.min_cell} of those reached have had each "
            "outcome, so a rare one needs more calls."
        )
    return AnswerSection(QUESTION, verdict, [Text(how), Text(basis, "note")])


def _chase(context: ReportContext, shown: ShownChase) -> AnswerSection:
    table = shown.table.set_index("measure")
    if has_threshold(context):
        results = ~table.index.isin(["shift", "link_shift"])
        table = pd.concat([as_good_outcome(table[results]), table[~results]])
    by_class = table.groupby("class", sort=False) if "class" in table else [("", table)]
    figures = {str(name): _Figures(rows, _is_share(context)) for name, rows in by_class}
    first = next(iter(figures.values()))
    verdict = [_who_was_reached(shown.counts), _what_was_found(context, shown, figures)]
    blocks: list[Block] = []
    if len(figures) > 1 and table["estimate"].notna().any():
        blocks.append(_table_of_classes(context, figures))
    elif key_figures := _key_figures(first):
        blocks.append(KeyFigures(key_figures))
    blocks += [Text(text) for text in _assumed(context, shown, first)]
    if shown.counts.set_aside != NOBODY:
        late = (
            f"Of those who could have been drawn and were not, {shown.counts.set_aside.words} "
            "answered later unasked. They are no random pick, so their answers are set aside."
        )
        blocks.append(Text(late, "note"))
    return AnswerSection(QUESTION, " ".join(verdict), blocks, _methods(first))


def _who_was_reached(counts: ChaseCounts) -> str:
    if counts.drawn.value is None:
        return "Some of them were drawn at random and asked again."
    reached = counts.reached.words
    if NOBODY in (counts.reached, counts.not_reached):
        reached = "none" if counts.reached == NOBODY else "all"
    drawn = counts.drawn.words
    return f"Of them, {drawn} were drawn at random and asked again, and {reached} were reached."


def _what_was_found(context: ReportContext, shown: ShownChase, figures: dict[str, _Figures]) -> str:
    first = next(iter(figures.values()))
    if not shown.used:
        return (
            "That is too few to measure how non-responders fared, so every result still assumes "
            "that they fared like similar responders. Draw more with “sdglm chase”."
        )
    if not first.has("with_chase"):
        return (
            "So few patients had one of the outcomes that a share or a mean that uses the chase "
            "would describe them, so none is shown. Further draws will add to their number."
        )
    if len(figures) > 1:
        return "The table gives each class’s share with their answers, and without."
    chased, usual = (_with_interval(*first.result(each)) for each in ("with_chase", "at_random"))
    what = "share with a good outcome" if has_threshold(context) else "overall result"
    return (
        f"{_shift(context, first)} With their answers the {what} is {chased}. Assuming "
        f"that non-responders were like responders, it would be {usual}."
    )


def _shift(context: ReportContext, figures: _Figures) -> str:
    scale, what = context.scale, outcome_phrase(context)
    estimate, low, high = figures.rows.loc["link_shift", ENDS].to_numpy(float)
    shift, interval = (text.replace("%", "") for text in figures.result("shift"))
    unit = " percentage points" if figures.share else ""
    difference = _with_interval(shift + unit, interval)
    if scale.ratio:
        ratio, *ends = (significant(scale.shown(each)) for each in (estimate, low, high))
        times = _with_interval(f"{ratio} times the {scale.quantity} of {what}", _span(*ends))
        found = f"non-responders had {times}, a difference of {difference}"
    else:
        found = f"the non-responders’ mean {what} differed by {difference}"
    chance = " That could be chance." if low <= 0 <= high else ""
    return f"Compared with similar responders, {found}.{chance}"


def _key_figures(figures: _Figures) -> list[KeyFigure]:
    found = {_WITH: figures.result("with_chase"), _WITHOUT: figures.result("at_random")}
    return [
        KeyFigure(label, value, interval and f"95% CI {interval}")
        for label, (value, interval) in (found | {_BOUNDS: figures.bounds()}).items()
        if value != NONE
    ]


def _table_of_classes(context: ReportContext, figures: dict[str, _Figures]) -> Table:
    rows = []
    for name, each in figures.items():
        cells = [*map(each.result, ("with_chase", "at_random", "shift")), each.bounds()]
        rows.append([name, *(_with_interval(*cell, name="") for cell in cells)])
    caption = (
        f"Shares of {outcome_phrase(context)}, with 95% intervals. The difference is that between "
        "non-responders and similar responders, in percentage points."
    )
    return Table(["Class", _WITH, _WITHOUT, "Difference", _BOUNDS], rows, caption)


def _assumed(context: ReportContext, shown: ShownChase, figures: _Figures) -> Iterator[str]:
    counts = shown.counts
    if counts.not_reached != NOBODY and shown.used:
        yield (
            f"Those who were drawn and not reached ({counts.not_reached.words}) are still assumed "
            "to have fared like those who were reached."
        )
    if figures.has("lower_bound"):
        yield (
            "The bounds drop any assumption about those not reached. They put them, and the "
            "undrawn patients whom they stand for, all at the worst outcome and then all at the "
            "best." + (" They are rounded outward." if context.min_cell > 1 else "")
        )
    elif counts.not_reached != NOBODY:
        yield "Bounds for those not reached are left out, since they would describe a few patients."
    if counts.in_no_frame != NOBODY and (shown.used or figures.has("lower_bound")):
        yield (
            f"Some non-responders ({counts.in_no_frame.words}) could never have been drawn, such "
            "as those whose window had closed. Every figure that uses the chase, the bounds too, "
            "assumes that they differ from responders as those drawn do."
        )


def _methods(figures: _Figures) -> list[str]:
    if not figures.has("lower_bound"):
        return []
    return [
        "Bounds for the overall result put those drawn and not reached at the lowest and the "
        "highest outcome, with each drawn patient weighted by the inverse of their chance. Their "
        "interval joins the outer ends of the two bounds’ 95% intervals."
    ]


def _headlines(found: Chased | Outlook, outcome: OutcomeKind) -> Iterator[str]:
    if isinstance(found, Outlook):
        return
    table, style = found.table, ".1%" if outcome.family.counts_patients else ".4g"
    yield f"Chase: {table['drawn'].iloc[0]:,} drawn and {table['reached'].iloc[0]:,} reached."
    if outcome.has_threshold:
        table, style = as_good_outcome(table), ".1%"
    for name, rows in table.groupby("class", sort=False) if "class" in table else [("", table)]:
        estimates = rows.set_index("measure")["estimate"]
        low, high = sorted(estimates[["lower_bound", "upper_bound"]])
        usual = estimates["at_random"]
        without = "" if math.isnan(usual) else f"Without the chase: {usual:{style}}. "
        bounds = f"{_BOUNDS}: {low:{style}} to {high:{style}}." if low < high else ""
        if without or bounds:
            yield ((f"{name!s}. " if name else "") + without + bounds).strip()


def _lines(found: Chased | Outlook) -> Iterator[str]:
    if isinstance(found, Outlook):
        yield "Non-responders are assumed to be like responders. `sdglm plan` sizes a chase."


PRESENTATION = Presentation[Chased | Outlook](section=section, headlines=_headlines, lines=_lines)
