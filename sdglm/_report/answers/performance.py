"""Does the model predict?"""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from sdglm._inference.performance import ChampionCheck, Performance
from sdglm._inference.performance.held_out import FOLDS
from sdglm._report.answers.performance_plot import draw_calibration, draw_net_benefit
from sdglm._report.sections import (
    CHART,
    Answer,
    Block,
    Fold,
    KeyFigure,
    KeyFigures,
    Picture,
    Pictures,
    Table,
    Text,
    chart,
)
from sdglm._report.subject import Subject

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


def section(subject: Subject) -> Answer | None:
    if subject.answers is None or (found := subject.answers.performance) is None:
        return None
    champion = _champion(subject.answers.champion)
    if found.unavailable:
        return Answer(_QUESTION, found.verdict, champion)
    table = found.table[found.table["by"] == ""]
    blocks: list[Block] = []
    if (table["class"] == "").all():
        blocks.append(KeyFigures(_key_figures(table)))
    blocks += [Pictures(_pictures(found)), Text(_GUIDE, "note"), *champion]
    blocks.append(Fold("Every measure, and by group", [_measures(found.table, subject)]))
    method = f"Predictions were cross-validated in {FOLDS} folds, refitting the estimator in each"
    if subject.corrected:
        method += ", and judged on all patients by imputed outcomes with weighted residuals"
    return Answer(_QUESTION, found.verdict, blocks, [f"{method}."])


def _key_figures(table: pd.DataFrame) -> list[KeyFigure]:
    rows = table.dropna(subset="estimate").set_index("measure")
    first = "auc" if "auc" in rows.index else "r_squared"
    figures = []
    for name in (first, "calibration_slope", "brier", "rmse"):
        if name in rows.index:
            row = rows.loc[name].to_dict()
            detail = f"95% CI {_number(row['conf_low'])} to {_number(row['conf_high'])}"
            if pd.notna(row["responders_only"]):
                detail += f"; responders alone {_number(row['responders_only'])}"
            figures.append(KeyFigure(_LABELS[name], _number(row["estimate"]), detail))
    return figures


def _pictures(found: Performance) -> list[Picture]:
    def draw_benefit(axes: Axes) -> None:
        draw_net_benefit(found.net_benefit, axes)

    pictures = []
    if len(found.calibration):
        caption = "Calibration: on the diagonal, what was predicted is what happened."
        pictures.append(chart(caption, partial(draw_calibration, found.calibration), CHART))
    if len(found.net_benefit):
        caption = "Net benefit: the model helps where it lies above acting for all and for none."
        pictures.append(chart(caption, draw_benefit, CHART))
    return pictures


def _champion(check: ChampionCheck | None) -> list[Block]:
    if check is None:
        return []
    found = check.performance
    if found.unavailable:
        return [Text(f"The model in service: {found.unavailable}", "note")]
    text = (
        f"The model in service, version {check.version}, was tested on the patients who fell due "
        f"after {check.fitted}. {found.verdict}"
    )
    if not check.scored_all:
        text += " It has no prediction for some of them."
    return [Text(text), Fold("The model in service, on new patients", [_measures(found.table)])]


def _measures(table: pd.DataFrame, subject: Subject | None = None) -> Table:
    rows = []
    for _, part in table.groupby(["by", "level", "class"], sort=False):
        by, level, name = part.iloc[0][["by", "level", "class"]]
        who = f"{subject.naming.of(by)}: {level}" if by and subject else "All patients"
        who += f", class {name}" if name else ""
        known = part[part["measure"].isin(list(_LABELS))].dropna(subset="estimate")
        rows.append([who if len(known) else f"{who} (too few to show)"])
        for row in known.to_dict("records"):
            ends = f"{_number(row['conf_low'])} to {_number(row['conf_high'])}"
            estimate, plain = _number(row["estimate"]), _number(row["responders_only"])
            rows.append([_LABELS[row["measure"]], estimate, ends, plain])
    return Table(["Measure", "Estimate", "95% CI", "Responders alone"], rows)


def _number(value: float) -> str:
    """It is rounded already."""
    if pd.isna(value):
        return "–"
    text = f"{value:z.2f}" if round(value, 2) == value else f"{value:zg}"
    return text.replace("-", "−")
