"""Does the model predict?"""

from functools import partial
from typing import Any

import pandas as pd

from sdglm._answers.performance.champion import ChampionCheck
from sdglm._answers.performance.held_out import FOLDS
from sdglm._answers.performance.tables import Performance
from sdglm._disclosure.performance import CHAMPION_RULE, PERFORMANCE_RULE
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
from sdglm._report.phrases import has_threshold
from sdglm._report.plots.performance import (
    calibration_figure,
    draw_calibration,
    draw_net_benefit,
    net_benefit_figure,
)
from sdglm._report.presentation import Presentation

_QUESTION = "Does the model predict?"
_LABELS = {
    "auc": "AUC",
    "brier": "Brier score",
    "r_squared": "R²",
    "rmse": "Typical error (RMSE)",
    "calibration_in_the_large": "Observed less predicted",
    "calibration_slope": "Calibration slope",
}
_GUIDE = (
    "Each patient was predicted by a fit that never saw them. An AUC of 0.5 or an R² of 0 is "
    "chance, and 1 is perfect. A slope of 1 is ideal; below it, predictions are too extreme."
)
_BRIER = "The Brier score is the mean squared error of the risks, so lower is better."
_POOR = "What is predicted is the risk of a poor outcome."
_UNCHECKED = "The model in service, the champion, has no figures on new patients."
_AS_IN_VERDICT = ("auc", "r_squared", "calibration_slope")  # to two decimals
_MOST_DECIMALS = 12


def section(context: ReportContext) -> AnswerSection | None:
    if (found := context.answer(PERFORMANCE_RULE)) is None:
        return None
    champion = _champion(context.answer(CHAMPION_RULE))
    if found.unavailable:
        return AnswerSection(_QUESTION, found.verdict, champion)
    table = found.table[found.table["by"] == ""]
    blocks: list[Block] = []
    if (table["class"] == "").all():
        blocks.append(KeyFigures(_key_figures(table)))
    guide = [_POOR] if has_threshold(context) else []
    guide += [_GUIDE, _BRIER] if (table["measure"] == "brier").any() else [_GUIDE]
    blocks += [Pictures(_pictures(found)), *_benefit(found), Text(" ".join(guide), "note")]
    blocks += champion
    blocks.append(Collapsible("Every measure, and by group", [_measures(found.table, context)]))
    method = f"Predictions were cross-validated in {FOLDS} folds, refitting the estimator in each"
    if context.corrected:
        method += ", and judged on all patients by imputed outcomes with weighted residuals"
    return AnswerSection(_QUESTION, found.verdict, blocks, [f"{method}."])


def _key_figures(table: pd.DataFrame) -> list[KeyFigure]:
    rows = table.dropna(subset="estimate").set_index("measure")
    first = "auc" if "auc" in rows.index else "r_squared"
    figures = []
    for name in (first, "calibration_slope", "brier", "rmse"):
        if name in rows.index:
            row = rows.loc[name].to_dict()
            estimate, ends, plain = _cells(row, 2 if name in _AS_IN_VERDICT else None)
            detail = f"95% CI {ends}"
            if pd.notna(row["responders_only"]):
                detail += f". Responders alone: {plain}"
            figures.append(KeyFigure(_LABELS[name], estimate, detail))
    return figures


def _pictures(found: Performance) -> list[Picture]:
    pictures = []
    if len(found.calibration):
        caption = "Calibration: on the diagonal, what was predicted is what happened."
        pictures.append(chart(caption, partial(draw_calibration, found.calibration), CHART))
    if len(found.net_benefit):
        caption = "Net benefit: the model helps where it lies above acting for all and for none."
        pictures.append(chart(caption, partial(draw_net_benefit, found.net_benefit), CHART))
    return pictures


def _benefit(found: Performance) -> list[Block]:
    """Where the decision curve is clearly above both others, which the eye cannot judge."""
    rows = found.net_benefit
    if rows.empty or (rows["class"] != "").any():
        return []
    helps = rows["gain_low"] > 0
    spans = [
        " to ".join(f"{risk:.0%}" for risk in risks.iloc[[0, -1]].unique())
        for _, risks in rows["threshold"][helps].groupby((~helps).cumsum())
    ]
    better = "better than acting for all or for none"
    if not spans:
        return [Text(f"At no risk is acting on the model shown to be {better}.")]
    return [
        Text(
            f"Acting on the model is {better} if one would act at a risk of {', or '.join(spans)}."
        )
    ]


def _champion(check: ChampionCheck | None) -> list[Block]:
    if check is None:
        return []
    found = check.performance
    if found.unavailable:
        return [Text(f"{_UNCHECKED} {found.unavailable}", "note")]
    text = (
        f"The model in service, version {check.version}, was tested on the patients who fell due "
        f"after {check.fitted}. {found.verdict}"
    )
    if not check.scored_all:
        text += " It has no prediction for some of them."
    return [
        Text(text),
        Collapsible("The model in service, on new patients", [_measures(found.table)]),
    ]


def _measures(table: pd.DataFrame, context: ReportContext | None = None) -> Table:
    rows = []
    for _, part in table.groupby(["by", "level", "class"], sort=False):
        by, level, name = part.iloc[0][["by", "level", "class"]]
        who = f"{context.naming.of(by)}: {level}" if by and context else "All patients"
        who += f", class {name}" if name else ""
        known = part[part["measure"].isin(list(_LABELS))].dropna(subset="estimate")
        rows.append([who if len(known) else f"{who} (too few to show)"])
        rows += [[_LABELS[row["measure"]], *_cells(row)] for row in known.to_dict("records")]
    return Table(["Measure", "Estimate", "95% CI", "Responders alone"], rows)


def _cells(row: dict[Any, Any], decimals: int | None = None) -> tuple[str, str, str]:
    """The estimate, its interval and the responders' figure, with the decimals that they have."""
    values = [row[name] for name in ("estimate", "conf_low", "conf_high", "responders_only")]
    if decimals is None:
        decimals = max(2, *(_decimals(value) for value in values))
    estimate, low, high, plain = (
        "–" if pd.isna(value) else f"{value:z.{decimals}f}".replace("-", "−") for value in values
    )
    return estimate, f"{low} to {high}", plain


def _decimals(value: float) -> int:
    return next((each for each in range(_MOST_DECIMALS) if round(value, each) == value), 0)


PRESENTATION = Presentation[Performance](
    section=section,
    plots={"calibration": calibration_figure, "net-benefit": net_benefit_figure},
    lines=lambda performance: [f"Prediction: {performance.verdict}"],
)
