"""Which factors matter, and how much?"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import pandas as pd

from sdglm._answers.effects.tables import Effects
from sdglm._design.checks.ceilings import CEILING
from sdglm._design.terms.encoders import ColumnEncoder, Covariate
from sdglm._disclosure.by_group import HIDDEN
from sdglm._disclosure.effects import EFFECTS_RULE
from sdglm._families import FAMILIES
from sdglm._format import ENDS, Scale, p_value
from sdglm._inference.result import predictor_of
from sdglm._report.blocks import (
    MOST_PANELS,
    PANEL,
    AnswerSection,
    Block,
    Collapsible,
    Picture,
    Pictures,
    Table,
    Text,
    chart,
)
from sdglm._report.context import ReportContext
from sdglm._report.findings import Finding, findings_of
from sdglm._report.phrases import listed, outcome_phrase
from sdglm._report.plots.effects import (
    comparison_of,
    curves_figure,
    draw_curves,
    effects_figure,
    label_of,
    lines_of,
)
from sdglm._report.plots.forest import WITHHELD
from sdglm._report.presentation import Presentation
from sdglm._report.terms import level_label

_MOST_OPEN_ROWS, _CLEAREST = 10, 5  # a longer table is folded, below its clearest rows
_OPEN_PANELS = 3
_MOST_NAMED = 4
_DIFFERENCES, _RATIOS = Scale("gaussian"), Scale("poisson")


def section(context: ReportContext) -> AnswerSection | None:
    if (effects := context.answer(EFFECTS_RULE)) is None:
        return None
    told = _EffectsSection(context, effects)
    if told.effects.averages.empty:
        return None
    blocks = [*told.tables(), *told.interactions(), *told.curves()]
    return AnswerSection(
        "Which factors matter, and how much?", told.verdict(), blocks, told.methods()
    )


@dataclass(frozen=True)
class _EffectsSection:
    context: ReportContext
    effects: Effects

    def verdict(self) -> str:
        if self._overall["estimate"].isna().all():
            return "No comparison between groups of patients can be shown."
        if not self.context.has_intervals:
            return "This run has no joint tests, so no link with the outcome can be called clear."
        sentences = ["No characteristic is clearly linked to the outcome."]
        if clear := [finding.label for finding in self._findings if finding.clear]:
            verb = "are" if clear[1:] else "is"
            sentences = [f"{_named(clear)} {verb} clearly linked to the outcome."]
        if maybe := [finding.label for finding in self._findings if not finding.clear]:
            sentences.append(f"{_named(maybe)} may be, but that could be chance.")
        if untested := [
            self.context.naming.of(n) for n in self._joint_p.index[self._joint_p.isna()]
        ]:
            sentences.append(
                f"No joint test is shown for {_named(untested)}: a level is too thin, or the "
                "replicates are too few. Only the comparisons shown were tested."
            )
        sentences += [self._in_words(row) for _, row in self._clearest().head(1).iterrows()]
        return " ".join(sentences)

    def tables(self) -> list[Block]:
        table, note = self._table(), Text(self._explanation(), "note")
        if len(table.rows) <= _MOST_OPEN_ROWS:
            return [table, note]
        every = Collapsible(
            "Every average difference, and a test for each characteristic", [table, note]
        )
        clearest = self._clearest().head(_CLEAREST)
        if clearest.empty:
            return [every]
        rows = [[self._label(row), *self._numbers(row)] for _, row in clearest.iterrows()]
        return [Table(table.head[:-1], rows, f"{self._caption}: the clearest"), every]

    def interactions(self) -> list[Block]:
        tests, averages, name_of = self.effects.tests, self.effects.averages, self.context.naming.of
        pairs, within = tests[tests["partner"] != ""], averages[averages["within"] != ""]
        if pairs.empty:
            return []
        said = [
            f"{name_of(row['covariate'])} with {name_of(row['partner'])}: "
            + (_p_in_words(row["p_value"]) if math.isfinite(row["p_value"]) else "no test")
            for _, row in pairs.iterrows()
        ]
        scale = f"the {self.context.scale.name.lower()} of one does not depend on the other"
        blocks: list[Block] = [Text(f"Tests that {scale}. {'; '.join(said)}.")]
        rows = [
            [
                self._label(row),
                f"{name_of(row['within'])}: {level_label(row['within_level'])}",
                *self._numbers(row),
            ]
            for _, row in within.iterrows()
        ]
        if rows:
            first, *others = self._head
            blocks.append(Table([first, "Among", *others], rows, self._caption, words=[1]))
        return [Collapsible("Where one characteristic’s effect depends on another", blocks)]

    def curves(self) -> list[Block]:
        """One row is open if the study let a curve bend. Others are straight on the link scale."""
        order = self._joint_p.sort_values(kind="stable").index
        found = {name: picture for name in order if (picture := self._curve(name))}
        bent = [name for name in found if self._covariates[name].knots]
        shown = list(dict.fromkeys([*bent, *found]))[:_OPEN_PANELS] if bent else []
        rest = [found[name] for name in found if name not in shown][:MOST_PANELS]
        words = "Each curve is the average if all patients had that value, and nothing else changed"
        band = " The band is its 95% CI." if self.context.has_intervals else ""
        note = Text(f"{words}.{band}", "note")
        blocks: list[Block] = [Pictures([found[n] for n in shown], "panels"), note] if shown else []
        if rest:
            title = "The other curves" if shown else "The outcome along each numeric characteristic"
            blocks.append(Collapsible(title, [Pictures(rest, "panels"), note]))
        return blocks

    def methods(self) -> list[str]:
        name_of, sentences = self.context.naming.of, []
        for each in self._covariates.values():
            if each.knots:
                knots = ", ".join(f"{knot:.15g}" for knot in each.knots)
                sentences.append(
                    f"{name_of(each.name)} entered as a natural cubic spline with knots at {knots}."
                )
        if pairs := self.context.cohort.roles.shapes.interactions:
            named = [f"{name_of(first)} × {name_of(second)}" for first, second in pairs]
            sentences.append(
                f"The model had the interaction{'s' * (len(named) > 1)} {listed(named)}."
            )
        sentences.append("Average effects were standardised to the whole cohort.")
        if self.context.has_intervals:
            sentences.append(
                "Their intervals were found by the delta method. Each covariate and interaction "
                "had one Wald test of all its terms, with Holm’s adjustment for calling a link "
                "clear."
            )
        return sentences

    @property
    def _overall(self) -> pd.DataFrame:
        return self.effects.averages[self.effects.averages["within"] == ""]

    @property
    def _joint_p(self) -> pd.Series:
        tests = self.effects.tests
        return tests[tests["partner"] == ""].set_index("covariate")["p_value"]

    @property
    def _covariates(self) -> dict[str, Covariate]:
        encoder = predictor_of(self.context.result).encoder
        assert isinstance(encoder, ColumnEncoder)
        return {each.name: each for each in encoder.covariates}

    @property
    def _shares(self) -> bool:
        return FAMILIES[self.context.result.family].counts_patients or self.context.binary

    @property
    def _factor(self) -> int:
        """To percentage points."""
        return 100 if self._shares else 1

    @property
    def _caption(self) -> str:
        unit = ", in percentage points" if self._shares else ""
        return f"Average difference in {self._quantity()}{unit}"

    @property
    def _head(self) -> list[str]:
        interval = " (95% CI)" if self.context.has_intervals else ""
        ratio = [f"{'Risk' if self._shares else 'Rate'} ratio{interval}"]
        return ["Comparison", f"Difference{interval}", *ratio * self.context.scale.ratio]

    def _quantity(self, row: pd.Series | None = None) -> str:
        if predictor_of(self.context.result).classes:
            return f"the chance of {'each class' if row is None else row['outcome_class']}"
        if not self.context.scale.ratio:
            return f"the {'' if self._shares else 'mean '}{outcome_phrase(self.context)}"
        return f"the {'chance' if self._shares else 'rate'} of {outcome_phrase(self.context)}"

    @cached_property
    def _findings(self) -> list[Finding]:
        return findings_of(self.context)

    def _in_words(self, row: pd.Series) -> str:
        estimate, *ends = (abs(row[end]) * self._factor for end in ENDS)
        size, low, high = _DIFFERENCES.texts(estimate, *sorted(ends))
        name = self.context.naming.of(row["covariate"])
        direction = "higher" if row["estimate"] > 0 else "lower"
        return (
            f"The clearest difference is for {name} ({comparison_of(row)}): "
            f"{self._quantity(row)} is {size} {'percentage points ' if self._shares else ''}"
            f"{direction} (95% CI {low} to {high})."
        )

    def _clearest(self) -> pd.DataFrame:
        """The clearest comparison of each clear covariate. A curve has no one slope to give."""
        rows, cohort = self._overall, self.context.cohort
        clear = (rows["conf_low"] > 0) | (rows["conf_high"] < 0)
        clear &= rows["covariate"].isin(
            [each.name for each in self._findings if each.clear and each.terms]
        )
        clear &= ~rows.apply(self._is_slope_of_curve, axis=1)
        if CEILING.among(cohort.notes):  # its effect is then partly the outcome's own rule
            clear &= rows["covariate"] != cohort.roles.baseline
        rows = rows[clear].assign(z=(rows["estimate"] / rows["std_error"]).abs()[clear])
        return rows.sort_values("z", ascending=False, kind="stable").drop_duplicates("covariate")

    def _is_slope_of_curve(self, row: pd.Series) -> bool:
        return bool(self._covariates[row["covariate"]].knots) and not row["reference"]

    def _table(self) -> Table:
        """A row for each comparison, and the joint test in a covariate's first."""
        rows = []
        for name, own in self._overall.groupby("covariate", sort=False):
            p = p_value(self._joint_p[str(name)])
            for place, (_, row) in enumerate(own.iterrows()):
                rows.append([self._label(row), *self._numbers(row), "" if place else p])
        return Table([*self._head, "Joint p"], rows, self._caption)

    def _label(self, row: pd.Series) -> str:
        label = label_of(row, self.context.naming.of(row["covariate"]))
        return f"{label} (average slope of a curve)" if self._is_slope_of_curve(row) else label

    def _difference(self, row: pd.Series) -> str:
        return _DIFFERENCES.interval(*(row[end] * self._factor for end in ENDS))

    def _numbers(self, row: pd.Series) -> list[str]:
        if math.isnan(row["estimate"]):
            why = "cannot be estimated" if row["share"] == 0 else WITHHELD
            return [why, *[""] * self.context.scale.ratio]
        difference = self._difference(row) + (" †" if row["share"] < 1 else "")
        if not self.context.scale.ratio:
            return [difference]
        if math.isnan(row["ratio"]):
            return [difference, HIDDEN]
        ends = (row[end] for end in ("ratio", "ratio_low", "ratio_high"))
        logs = (-math.inf if end == 0 else math.log(end) for end in ends)
        return [difference, _RATIOS.interval(*logs)]

    def _explanation(self) -> str:
        words = (
            "Each difference is averaged over all patients, responders or not, with their other "
            "characteristics as they are. The joint p tests all of a characteristic’s terms at "
            "once. A link is called clear only if it holds after allowing for their number."
        )
        if self.context.naming.withheld:
            words += " Patients in a group too thin to show are left out of every average."
        if (self.effects.averages.dropna(subset="estimate")["share"] < 1).any():
            words += " † Only over the patients for whom the data allow the comparison."
        return words

    def _curve(self, name: str) -> Picture | None:
        points, label = self.effects.curves, self.context.naming.of(name)
        if not (lines := lines_of(points[points["covariate"] == name], self.context.naming.of)):
            return None
        unit = self._covariates[name].unit
        xlabel = f"{label} ({unit})" if unit else label
        ylabel = "Chance" if self._shares else "Mean"
        draw = partial(draw_curves, lines, xlabel, ylabel, self._shares)
        quantity = self._quantity()
        caption = f"{quantity[0].upper()}{quantity[1:]}, by {label}"
        return replace(chart(caption, draw, PANEL), alt=f"A curve. {caption}")


def _named(labels: list[str]) -> str:
    return listed(labels, most=_MOST_NAMED + 1)


def _p_in_words(p: float) -> str:
    text = p_value(p)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


PRESENTATION = Presentation[Effects](
    section=section, plots={"effects": effects_figure, "curves": curves_figure}
)
