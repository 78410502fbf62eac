"""How did all the patients fare?"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from sdglm._answers.good_outcome import as_good_outcome
from sdglm._answers.means.table import FEWEST_RESPONDERS, Means
from sdglm._cohort.outcome import coded_as_one
from sdglm._design.terms.encoders import MISSING_LEVEL
from sdglm._disclosure.answers import FOOTNOTE
from sdglm._disclosure.by_group import MEANS_RULE
from sdglm._disclosure.published_counts import PublishedCounts, is_flag
from sdglm._disclosure.shifts import with_modest_range
from sdglm._format import NONE, fixed, percent
from sdglm._inference.result import predictor_of
from sdglm._report.blocks import (
    CHART,
    AnswerSection,
    Block,
    Collapsible,
    KeyFigure,
    KeyFigures,
    Picture,
    Pictures,
    Table,
    Text,
    chart,
)
from sdglm._report.context import ReportContext
from sdglm._report.phrases import has_threshold, listed
from sdglm._report.plots.means import MOST_CLASSES, draw_periods, groups_figure, means_figure
from sdglm._report.presentation import OutcomeKind, Presentation
from sdglm._report.questions.target import target_sentence
from sdglm._report.shifts import (
    modest_of,
    modest_words,
    of_what,
    shift_words,
    shows_shifts,
    who_is_shifted,
)

QUESTION = "How did the patients fare?"
_MOST_KEY_FIGURES = 4
_MOST_DRAWN = 16  # rows of the plot by group; with more, the table alone has them
_FIGURES = ["estimate", "conf_low", "conf_high", "responders_only"]
_MOST_DECIMALS = 12


@dataclass(frozen=True)
class _Measure:
    """What the figures are, and how they are written."""

    label: str
    did: str | None  # for a share: what those patients did

    @property
    def share(self) -> bool:
        return self.did is not None

    def text(self, row: pd.Series, column: str = "estimate") -> str:
        """With the decimals that the disclosure rules left in its row."""
        unit = 100 if self.share else 1
        figures = unit * row[_FIGURES].dropna().astype(float)
        exact = (d for d in range(_MOST_DECIMALS) if np.allclose(figures.round(d), figures, atol=0))
        text = fixed(unit * row[column], next(exact, _MOST_DECIMALS))
        return f"{text}%" if self.share and text != NONE else text

    def span(self, row: pd.Series, kind: str) -> str:
        ends = [self.text(row, f"{kind}_{end}") for end in ("low", "high")]
        return "" if NONE in ends else " to ".join(ends)

    def interval(self, row: pd.Series, name: str = "95% CI ") -> str:
        span = self.span(row, "conf")
        return span and f"{name}{span}"

    def with_interval(self, row: pd.Series, name: str = "") -> str:
        interval = self.interval(row, name)
        return self.text(row) + (interval and f" ({interval})")


def section(context: ReportContext) -> AnswerSection | None:
    if (means := context.answer(MEANS_RULE)) is None:
        return None
    counts = PublishedCounts(context.cohort, context.totals, context.min_cell)
    table = with_modest_range(means.table, modest_of(context), counts, corrected=context.corrected)
    table = as_good_outcome(table) if has_threshold(context) else table
    overall = table[table["by"] == ""]
    if overall["estimate"].isna().all():
        if context.chased:
            return AnswerSection(QUESTION, "No figure can be shown yet. The next section says why.")
        return AnswerSection(QUESTION, "Too few patients answered for a figure to be shown.")
    measure = _measure(context, overall)
    blocks: list[Block] = [KeyFigures(_key_figures(context, overall, measure))]
    if pictures := _pictures(context, table, measure):
        blocks.append(Pictures(pictures))
    note = _note(context, overall)
    if pictures and table["estimate"].hasnans:
        note += " The plots leave out groups that are too small to show."
    if note := note.strip():
        blocks.append(Text(note, "note"))
    if len(table) > 1:
        title = "The figures for each group" if table["by"].any() else "The figures for each class"
        blocks.append(Collapsible(title, [_table(context, table, measure), Text(FOOTNOTE, "note")]))
    return AnswerSection(
        QUESTION, _verdict(context, overall, measure), blocks, _methods(context, table)
    )


def _measure(context: ReportContext, overall: pd.DataFrame) -> _Measure:
    outcome = context.study.outcome
    name = context.naming.of(outcome.column) if outcome.column else "change in score"
    if context.mcid is not None:
        did = f"improved by at least {context.mcid:.4g} points"
        return _Measure("Share who improved", did)
    if has_threshold(context):
        return _Measure("Share in the acceptable state", "reached the acceptable state")
    if "class" in overall:
        return _Measure("Share of patients", f"had {name}")
    if context.binary:
        did = f"had {name} equal to {coded_as_one(context.study)}"
        return _Measure("Share with the outcome", did)
    return _Measure(f"Mean {name}", None)


def _verdict(context: ReportContext, overall: pd.DataFrame, measure: _Measure) -> str:
    row = overall.nlargest(1, "estimate").iloc[0]  # of several classes, the commonest
    figure = measure.with_interval(row, "95% CI ")
    whom = "the patients in the model" if context.leaves_some_out else "all patients"
    about = "" if context.complete else "an estimated "
    if measure.share:
        did = f"{measure.did} “{row['class']}”" if "class" in row else measure.did
        first = f"Of {whom}, {about}{figure} {did}."
    else:
        first = f"The m{measure.label[1:]} of {whom} was {about}{figure}."
    sentences = [first]
    if not context.complete and not math.isnan(row["responders_only"]):
        responders = measure.text(row, "responders_only")
        sentences.append(f"Among responders alone it was about {responders}.")
    if shifted := bool(_range(context, row, measure)):
        sentences.append(_if_shifted(context, row, measure))
    if "class" not in row:
        sentences.append(target_sentence(context, share=measure.share, shifted=shifted))
    return " ".join(sentences).strip()


def _if_shifted(context: ReportContext, row: pd.Series, measure: _Measure) -> str:
    """The figure after a modest shift up, and after one down."""
    size, down, up = modest_of(context).size, "sensitivity_low", "sensitivity_high"
    is_reference = "class" in row and row["class"] == predictor_of(context.result).classes[0]
    if has_threshold(context) or is_reference:  # these fall as the others' odds rise
        down, up = up, down
    return (
        f"If {who_is_shifted(context)} had {shift_words(context, size)}{of_what(context)}, it "
        f"would be {measure.text(row, up)}; with {shift_words(context, -size)}, "
        f"{measure.text(row, down)}."
    )


def _key_figures(
    context: ReportContext, overall: pd.DataFrame, measure: _Measure
) -> list[KeyFigure]:
    if "class" in overall:
        commonest = overall.dropna(subset="estimate").nlargest(_MOST_KEY_FIGURES, "estimate")
        return [
            KeyFigure(row["class"], measure.text(row), measure.interval(row))
            for _, row in commonest.iterrows()
        ]
    row = overall.iloc[0]
    figures = [KeyFigure(measure.label, measure.text(row), measure.interval(row))]
    if context.complete:
        return figures
    if not math.isnan(row["responders_only"]):
        value = measure.text(row, "responders_only")
        figures.append(KeyFigure("Responders only", value, "with no correction"))
    if (rate := context.totals.response_rate) is not None:
        answered = f"{context.totals.responders.words} patients"
        answered += ", before any chase" if context.cohort.chase is not None else ""
        figures.append(KeyFigure("Answered", percent(rate), answered))
    if span := _range(context, row, measure):
        figures.append(KeyFigure(_if_they_differ(context), span, _shifts(context)))
    return figures


def _range(context: ReportContext, row: pd.Series, measure: _Measure) -> str:
    return measure.span(row, "sensitivity") if shows_shifts(context) else ""


def _if_they_differ(context: ReportContext) -> str:
    return "If those not reached differ" if context.chased else "If non-responders differ"


def _shifts(context: ReportContext) -> str:
    """How far the range moves the non-responders."""
    poor = " of a poor outcome" if has_threshold(context) and context.scale.ratio else ""
    return f"with {modest_words(context)}{poor}"


def _note(context: ReportContext, overall: pd.DataFrame) -> str:
    if context.complete:
        return ""
    basis = "the data that the model was given" if context.corrected else "the covariates"
    note = (
        f"The estimate takes non-responders to fare like responders who match them in {basis}. "
        "The data cannot check that."
    )
    if context.chased:
        note = "The estimate allows for how the chased non-responders fared."
        if modest_of(context).not_reached:
            note += (
                " It takes those who were drawn and not reached to fare like those reached who "
                "match them. The data cannot check that."
            )
    if shows_shifts(context) and overall["sensitivity_low"].notna().any():
        note += f" The range shows what follows if they differ modestly, {_shifts(context)}."
    return note


def _pictures(context: ReportContext, table: pd.DataFrame, measure: _Measure) -> list[Picture]:
    pictures, is_period = [], table["by"] == context.cohort.roles.period
    periods = table[is_period & (table["level"] != MISSING_LEVEL)]
    classes = table["class"].nunique() if "class" in table else 1
    bars = ", with 95% intervals" if table["conf_low"].notna().any() else ""
    if periods["estimate"].notna().sum() > classes and classes <= MOST_CLASSES:
        draw = partial(draw_periods, rows=periods, label=measure.label, share=measure.share)
        pictures.append(chart(f"By period of surgery{bars}", draw, CHART))
    groups = table[~is_period].dropna(subset="estimate")
    if groups["by"].any() and len(groups) <= _MOST_DRAWN:
        headings = [by and f"{context.naming.of(by)}: " for by in groups["by"]]
        levels = [_row_name(context, row) for _, row in groups.iterrows()]
        names = [heading + level for heading, level in zip(headings, levels, strict=True)]
        figure = partial(groups_figure, groups, names, measure.label, share=measure.share)
        pictures.append(Picture("By group, not adjusted for case mix", figure))
    return pictures


def _row_name(context: ReportContext, row: pd.Series) -> str:
    by, table = row["by"], context.cohort.table
    level = str(row["level"]) if by else "All patients"
    if by in table and is_flag(table[by]):
        level = {"0": "no", "1": "yes"}.get(level, level)
    return f"{level}, {row['class']}" if "class" in row else level


def _table(context: ReportContext, table: pd.DataFrame, measure: _Measure) -> Table:
    interval = " (95% CI)" if table["conf_low"].notna().any() else ""
    head = ["Group", f"{measure.label}{interval}", "Patients"]
    if not context.complete:
        head += ["Answered", "Responders only", _if_they_differ(context)]
    rows = []
    for by, levels in table.groupby("by", sort=False):
        if by:
            rows.append([context.naming.of(str(by))])
        for _, row in levels.iterrows():
            rate = row["response_rate"] if by else context.totals.response_rate or math.nan
            cells = [
                _row_name(context, row),
                measure.with_interval(row),
                str(row["patients"]),
                NONE if math.isnan(rate) else percent(rate),
                measure.text(row, "responders_only"),
                _range(context, row, measure) or NONE,
            ]
            rows.append(cells[: len(head)])
    caption = (
        "Each group's own result, not adjusted for case mix. A dash stands for a figure that "
        "rests on too few patients to estimate or to show."
    )
    return Table(head, rows, caption, strong=range(int((table["by"] == "").sum())))


def _methods(context: ReportContext, table: pd.DataFrame) -> list[str]:
    if context.complete:
        return []
    source = "imputed outcomes" if context.corrected else "predictions of the model"
    sentences = [
        f"The cohort's mean outcome was estimated from the {source} and the responders' weighted "
        "residuals (augmented inverse weighting)."
    ]
    if provider := context.cohort.roles.provider:
        name = context.naming.of(provider)
        sentences.append(f"The weights allowed for the response rate of each {name}.")
    if names := [context.naming.of(by) for by in table["by"].unique() if by]:
        sentences.append(
            f"Within each level of {listed(names)}, the mean was corrected by that level's own "
            f"responders, of whom it needed {FEWEST_RESPONDERS}."
        )
    if context.extras.pooling:
        sentences.append(
            "Those residuals were of the threshold alone, except that differences between the "
            "levels of a covariate were pooled."
        )
    return sentences


def _headlines(means: Means, outcome: OutcomeKind) -> Iterator[str]:
    for _, row in means.table[means.table["by"] == ""].iterrows():
        if outcome.has_threshold:
            yield _mean_line("share with a good outcome (Y = 0)", as_good_outcome(row), ".1%")
        elif outcome.family.counts_patients:
            label = f"share of {row['class']}" if "class" in row else "share with Y = 1"
            yield _mean_line(label, row, ".1%")
        else:
            yield _mean_line("mean", row, ".4g")


def _mean_line(label: str, row: pd.Series, style: str) -> str:
    low, high = row["conf_low"], row["conf_high"]
    interval = "" if np.isnan(low) else f" (95% interval {low:{style}} to {high:{style}})"
    return (
        f"Corrected {label}: {row['estimate']:{style}}{interval}. "
        f"Responders alone: {row['responders_only']:{style}}."
    )


PRESENTATION = Presentation[Means](
    section=section, plots={"means": means_figure}, plots_by_group=True, headlines=_headlines
)
