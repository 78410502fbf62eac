"""What the measures mean, in words. The thresholds are conventions, and none is a law."""

from typing import NamedTuple

import numpy as np
import pandas as pd

# The least AUC for each word. At 0.7, seven in ten pairs of patients are ranked rightly.
AUC_GRADES = {"well": 0.8, "moderately well": 0.7, "weakly": 0.6}
# The least R² for each word: about what those AUCs are worth for two groups of equal size.
R_SQUARED_GRADES = {"well": 0.25, "moderately well": 0.12, "weakly": 0.03}
# Outside these, differences between predictions are over a fifth too large or too small.
SLOPE_RANGE = (0.8, 1.25)

_ENDS = ["estimate", "conf_low", "conf_high"]


class Verdict(NamedTuple):
    grade: str  # one of the grades' words, "barely", or "unproven"
    calibration: str  # "good", "uncertain", "too extreme", "too timid", "too high" or "too low"
    sentence: str


def verdict_of(table: pd.DataFrame) -> Verdict:
    """From one set of patients' rows of `Performance.table`. The weakest class decides."""
    has_auc = bool((table["measure"] == "auc").any())
    name, grades, chance = ("AUC", AUC_GRADES, 0.5) if has_auc else ("R²", R_SQUARED_GRADES, 0.0)
    ranking = table[table["measure"] == ("auc" if has_auc else "r_squared")]
    ranking = ranking.dropna(subset="estimate").sort_values("estimate", kind="stable")
    if ranking.empty:
        return Verdict("unproven", "uncertain", "Too few answered to say whether it predicts.")
    weakest = ranking.iloc[0]
    value, low, high = weakest[_ENDS]
    figure = _figure(name, value, low, high)
    if weakest["class"]:
        figure += ", for its weakest class"
    own = table[table["class"] == weakest["class"]].set_index("measure")
    calibration, how = _calibration(own)
    if not low > chance:
        sentence = f"The model is not shown to predict better than chance ({figure})."
        return Verdict("unproven", calibration, f"{sentence} Do not use it for single patients.")
    # Rounded as it is shown, so that the word never contradicts the number.
    grade = next((word for word, least in grades.items() if round(value, 2) >= least), "barely")
    tells = "barely tells patients apart" if grade == "barely" else f"tells patients apart {grade}"
    sentence = f"The model {tells} ({figure}). {how}"
    if grade in ("weakly", "barely"):
        sentence += " It describes groups better than it foretells one patient's result."
    return Verdict(grade, calibration, sentence)


def _calibration(table: pd.DataFrame) -> tuple[str, str]:
    """A fault is named only if its interval shows it."""
    rows = table.to_dict("index")
    slope, level = rows["calibration_slope"], rows["calibration_in_the_large"]
    least, most = SLOPE_RANGE
    gap = np.format_float_positional(abs(level["estimate"]), 2, fractional=False, trim="-")
    if level["conf_high"] < 0:
        return "too high", f"Its predictions are too high on average, by {gap}."
    if level["conf_low"] > 0:
        return "too low", f"Its predictions are too low on average, by {gap}."
    if np.isnan(slope["estimate"]):
        return "uncertain", "Whether its predictions are to scale could not be measured."
    figure = _figure("calibration slope", *(slope[name] for name in _ENDS))
    if slope["estimate"] < least and slope["conf_high"] < 1:
        return "too extreme", f"Its predictions are too extreme ({figure})."
    if slope["estimate"] > most and slope["conf_low"] > 1:
        return "too timid", f"Its predictions are too close to the average ({figure})."
    if least <= slope["conf_low"] and slope["conf_high"] <= most:
        return "good", f"Its predictions match what happened ({figure})."
    return "uncertain", f"Whether its predictions are to scale is uncertain ({figure})."


def _figure(name: str, value: float, low: float, high: float) -> str:
    interval = f", {_number(low)} to {_number(high)}" if np.isfinite(low) else ""
    return f"{name} {_number(value)}{interval}"


def _number(value: float) -> str:
    return f"{value:z.2f}".replace("-", "−")
