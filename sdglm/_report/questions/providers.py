"""How do the providers compare?"""

import math
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from sdglm._answers.good_outcome import as_good_outcome
from sdglm._answers.own_shifts import FEWEST_OWN_REACHED
from sdglm._answers.providers import funnel
from sdglm._answers.providers.comparison import Providers
from sdglm._disclosure.answers import FOOTNOTE
from sdglm._disclosure.by_group import HIDDEN, PROVIDERS_RULE
from sdglm._format import ENDS, decimals_for, fixed, percent, significant
from sdglm._report.blocks import (
    AnswerSection,
    Block,
    Collapsible,
    Pictures,
    Table,
    Text,
    both_widths,
)
from sdglm._report.context import ReportContext
from sdglm._report.phrases import has_threshold, listed, outcome_phrase
from sdglm._report.plots.providers import funnel_figure, percent_words
from sdglm._report.presentation import Presentation

QUESTION = "How do the providers compare?"
_MOST_OPEN_ROWS = 8
_MOST_NAMED = 3  # in the verdict
_FAR = (funnel.MUCH_LOWER, funnel.MUCH_HIGHER)
_NEAR = (funnel.LOWER, funnel.HIGHER)
_OVERDISPERSED = 1.5  # a φ from which the plain limits flag twice as many as chance would
_ENOUGH_FOR_SPREAD = 10  # providers; fewer say little of the spread between them


@dataclass(frozen=True)
class _ProvidersSection:
    """How this study's results read."""

    context: ReportContext
    providers: Providers

    @property
    def complement(self) -> bool:
        """Y = 1 is a poor outcome, and a reader asks how many had a good one."""
        return has_threshold(self.context)

    @property
    def measure(self) -> str:
        if self.complement:
            return "share with a good outcome"
        phrase = outcome_phrase(self.context)
        if phrase.startswith("share with"):
            return phrase
        if "class" in self.providers.table:
            return "share"
        return f"share with {phrase}" if self.providers.shape == "share" else f"mean {phrase}"

    def verdict(self, verdict: object) -> str:
        if not isinstance(verdict, str):
            return HIDDEN
        if self.complement:
            return verdict.replace("higher", "worse").replace("lower", "better")
        return verdict

    def number(self, value: float) -> str:
        if math.isnan(value):
            return HIDDEN
        if self.providers.shape == "share":
            return percent(value)
        return fixed(value, decimals_for(self.providers.overall["unit_variance"].iloc[0] ** 0.5, 2))

    def interval(self, row: pd.Series) -> str:
        estimate, low, high = (self.number(row[name]) for name in ENDS)
        return estimate if HIDDEN in (low, high) else f"{estimate} ({low} to {high})"

    def cautions(self, row: pd.Series) -> str:
        """The verdict, and what would make it another."""
        verdict, conditions = row["verdict"], {}
        if self.providers.corrected:
            conditions["responders only"] = ["responders_only_verdict"]
        conditions["if shifted"] = ["verdict_if_lower", "verdict_if_higher"]
        if self.providers.overdispersion:
            conditions["without overdispersion"] = ["plain_verdict"]
        else:
            conditions["with overdispersion"] = ["overdispersed_verdict"]
        changes = []
        for when, columns in conditions.items():
            found = [row[column] for column in columns]
            others = [each for each in found if each in funnel.VERDICTS and each != verdict]
            if others:
                changes.append(f"{when}: {' or '.join(map(self.verdict, others))}")
        return self.verdict(verdict).capitalize() + (f" ({'; '.join(changes)})" if changes else "")


def section(context: ReportContext) -> AnswerSection | None:
    providers = context.answer(PROVIDERS_RULE)
    return None if providers is None else answer(context, providers.at_modest_shift or providers)


def answer(context: ReportContext, providers: Providers) -> AnswerSection:
    words, table = _ProvidersSection(context, providers), providers.table
    judged = table[table["verdict"].isin(funnel.VERDICTS)]
    everyone = Collapsible("Every provider", [_table(words, table)])
    if judged.empty:
        verdict = (
            f"No provider can be compared. That takes at least {providers.min_responders} "
            "responders of its own, and other patients like its own."
        )
        return AnswerSection(QUESTION, verdict, [everyone])
    draw = partial(
        funnel_figure, providers, label=f"Adjusted {words.measure}", complement=words.complement
    )
    picture = both_widths("Funnel plot of the providers’ adjusted results", draw)
    picture = replace(picture, alt=f"{picture.caption}. {_verdict(words, judged)}")
    blocks: list[Block] = [*_alerts(words, judged)]
    if judged[["estimate", "effective_size"]].notna().all(axis=1).any():
        blocks.append(Pictures([picture], "wide"))
    if len(table) <= _MOST_OPEN_ROWS:
        blocks.append(_table(words, table))
    else:
        blocks += [*_flagged(words, judged), everyone]
    blocks.append(Text(_adjusted_for(context), "note"))
    blocks.append(
        Collapsible(
            "How to read the comparison", [*map(Text, _reading(words)), Text(FOOTNOTE, "note")]
        )
    )
    return AnswerSection(QUESTION, _verdict(words, judged), blocks, _methods(words))


def _flagged(words: _ProvidersSection, judged: pd.DataFrame) -> list[Block]:
    """Those outside the inner limits if they are few, and otherwise those outside the outer."""
    rows, coverage = judged[judged["verdict"] != funnel.WITHIN], words.providers.limits[0]
    if len(rows) > _MOST_OPEN_ROWS:
        rows, coverage = rows[rows["verdict"].isin(_FAR)], words.providers.limits[1]
    if rows.empty:
        return []
    table = _table(words, rows.sort_values("estimate", ascending=not words.complement))
    title = f"Outside the {percent_words(coverage)} limits"
    if len(rows) > _MOST_OPEN_ROWS:
        return [Collapsible(title, [table])]
    return [replace(table, caption=f"{title}: {words.measure}")]


def _verdict(words: _ProvidersSection, judged: pd.DataFrame) -> str:
    (inner, outer), far = words.providers.limits, judged[judged["verdict"].isin(_FAR)]
    near = judged[judged["verdict"].isin(_NEAR) & ~judged["provider"].isin(far["provider"])]
    outliers = far["provider"].nunique()
    sentences = [
        f"Of {_providers(judged['provider'].nunique())} compared, {outliers or 'none'} "
        f"{'are' if outliers > 1 else 'is'} outside the {percent_words(outer)} limits"
        f"{_who(words, far)}."
    ]
    if len(near):
        flagged = f"{near['provider'].nunique():,}{' more' if outliers else ''}"
        chance = (outer - inner) * len(judged)
        by_chance = f"would flag about {chance:.0f}" if chance > 1 else "sometimes flags one"
        who = _who(words, near) if len(near) <= _MOST_NAMED else ""
        sentences.append(
            f"The {percent_words(inner)} limits flag {flagged}{who}. Chance alone {by_chance}."
        )
    table = words.providers.table
    if small := table["provider"][table["verdict"] == funnel.TOO_FEW].nunique():
        sentences.append(f"Too few responded to compare {small:,} more.")
    return " ".join(sentences)


def _who(words: _ProvidersSection, flagged: pd.DataFrame) -> str:
    """Those on each side: by name if they are few, and otherwise how many."""
    if flagged.empty or "class" in flagged:
        return ""
    few = len(flagged) <= _MOST_NAMED
    sides = [
        f"{listed(list(names)) if few else len(names)} {words.verdict(side)}"
        for side, names in flagged.groupby("verdict")["provider"]
    ]
    return f": {', and '.join(sides)} than expected"


def _providers(count: int) -> str:
    return f"{count:,} provider{'' if count == 1 else 's'}"


def _alerts(words: _ProvidersSection, judged: pd.DataFrame) -> list[Text]:
    providers, sentences = words.providers, []
    changed = judged["provider"][judged["correction_changes_verdict"].eq(other=True)].nunique()
    if changed:
        sentences.append(
            f"Correcting for non-response changes the verdict on {_providers(changed)}."
        )
    far = judged[judged["verdict"].isin(_FAR)]
    holds = far["verdict_if_lower"].isin(_FAR) & far["verdict_if_higher"].isin(_FAR)
    if fragile := far["provider"][~holds].nunique():
        shift = "The study’s shift" if words.context.study.providers.shift else "A modest shift"
        sentences.append(
            f"{shift} of the non-responders would bring {_providers(fragile)} back inside "
            f"the {percent_words(providers.limits[1])} limits."
        )
    spread = providers.overall["dispersion"].max() > _OVERDISPERSED
    if (
        spread
        and not providers.overdispersion
        and judged["provider"].nunique() >= _ENOUGH_FOR_SPREAD
    ):
        still = judged["provider"][judged["overdispersed_verdict"].isin(_FAR)].nunique()
        sentences.append(
            "Providers in general differ by more than chance. Allowing for that leaves "
            f"{still or 'none'} outside the {percent_words(providers.limits[1])} limits."
        )
    return [Text(" ".join(sentences), "alert")] if sentences else []


def _table(words: _ProvidersSection, rows: pd.DataFrame) -> Table:
    corrected = words.providers.corrected
    head = [
        words.context.naming.of(words.providers.column),
        "Responders",
        "Response rate",
        "Adjusted (95%\N{NO-BREAK SPACE}CI)",
        *(["Responders only"] if corrected else []),
        "Against the limits",
    ]
    cells = []
    for _, row in rows.iterrows():
        rate = HIDDEN if pd.isna(row["response_rate"]) else percent(row["response_rate"])
        read = as_good_outcome(row) if words.complement else row
        results = [words.interval(read), *([words.number(read["responders_only"])] * corrected)]
        if row["verdict"] == funnel.TOO_FEW:
            results = ["–"] * len(results)
        name = f"{row['provider']}: {row['class']}" if "class" in row else str(row["provider"])
        cells.append([name, str(row["responders"]), rate, *results, words.cautions(row)])
    strong = [place for place, verdict in enumerate(rows["verdict"]) if verdict in _FAR]
    caption = words.measure[0].upper() + words.measure[1:]
    return Table(head, cells, caption, [len(head) - 1], strong if len(strong) < len(rows) else ())


def _shift(words: _ProvidersSection) -> str:
    scale, shift = words.context.scale, words.providers.shift
    if scale.ratio:
        return f"multiplies or divides their {scale.quantity} by {significant(scale.shown(shift))}"
    return f"raises or lowers their outcomes by {significant(shift)}"


def _adjusted_for(context: ReportContext) -> str:
    roles = context.cohort.roles
    case_mix = ", ".join(context.naming.of(name) for name in roles.covariates) or "a constant"
    words = f"The case mix is {case_mix}, and nothing else."
    if roles.baseline and roles.baseline not in roles.covariates:
        words += " The results are not adjusted for the score before surgery."
    return words


def _reading(words: _ProvidersSection) -> list[str]:
    context, providers = words.context, words.providers
    inner, outer = map(percent_words, providers.limits)
    paragraphs = [
        "Each result is the overall figure, plus how far the provider is from what its case mix "
        "predicts. A result outside the limits "
        "is a reason to look at the data and the care. It does not show that the care differs.",
        f"An orange dot is outside the {outer} limits, and an orange ring is outside the {inner} "
        "limits. The verdict uses the provider’s own limits, and the curves are for a usual case "
        "mix, so a dot near a curve is moved to the side that its verdict names. The table has "
        "the figures.",
        "Brackets after a verdict say what would change it. “Responders only” ignores "
        "non-response. “If shifted” takes the provider’s own non-responders and "
        f"{_shift(words)}. "
        "Overdispersion widens the limits by the spread that is usual between providers.",
    ]
    if words.context.chased:
        paragraphs.append(
            "A provider’s non-responders take the shift that the chase measured, moved by its own "
            f"reached patients if it has at least {FEWEST_OWN_REACHED}. Its interval allows for a "
            "shift of its own. The limits assume that it has none, and “if shifted” moves only "
            "the part of its result that its own reached patients do not measure."
        )
    if context.study.providers.coded:
        paragraphs.append("Providers are shown by code. The analyst holds the key.")
    return paragraphs


def _methods(words: _ProvidersSection) -> list[str]:
    providers = words.providers
    inner, outer = map(percent_words, providers.limits)
    how = (
        ", with its own responders’ weighted residuals correcting for its non-responders"
        if providers.corrected
        else " among its responders"
    )
    if words.context.chased:
        how += ", and with the shift that the chase measured among those it reached"
    return [
        f"Each provider with at least {providers.min_responders} responders was given the overall "
        f"mean plus its mean of actual less expected outcomes{how}.",
        f"Funnel limits at {inner} and {outer} used each result’s own variance, "
        f"{'with' if providers.overdispersion else 'without'} additive overdispersion "
        "(Spiegelhalter 2005).",
    ]


def _provider_line(providers: Providers) -> str:
    """No name, since the study may code them."""
    table = providers.table
    compared = table[table["verdict"].isin(funnel.VERDICTS)]
    outside = compared[compared["verdict"] != funnel.WITHIN]
    total, enough, flagged = (each["provider"].nunique() for each in (table, compared, outside))
    return (
        f"Providers: {enough:,} of {total:,} compared, and {flagged:,} outside the "
        f"{100 * providers.limits[0]:g}% limits."
    )


PRESENTATION = Presentation[Providers](
    section=section,
    plots={"funnel": funnel_figure},
    lines=lambda providers: [_provider_line(providers)],
)
