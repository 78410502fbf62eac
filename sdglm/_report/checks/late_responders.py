"""Did late responders fare differently from early ones?"""

from sdglm._answers.shifts.late_responders import compare_late_responders
from sdglm._inference.result import predictor_of
from sdglm._report.context import ReportContext
from sdglm._report.phrases import outcome_phrase
from sdglm._report.shifts import of_what

_DAYS_IN_A_WEEK = 7


def hint(context: ReportContext) -> str:
    """Return the paragraph on late responders, or nothing if they cannot be compared."""
    classes, scale = predictor_of(context.result).classes, context.scale
    if context.complete or not context.shown:
        return ""
    found = compare_late_responders(context.cohort, next(iter(classes), None), context.min_cell)
    if found is None:
        return ""
    estimate, low, high = scale.texts(found.estimate, found.conf_low, found.conf_high)
    what = f"{scale.quantity}{of_what(context) or ' ' + outcome_phrase(context)}"
    if found.conf_low > 0 or found.conf_high < 0:
        direction = "higher" if found.estimate > 0 else "lower"
        had = f"{'' if scale.quantity == 'odds' else 'a '}{direction} {what} than"
        meaning = "Those who never answered may differ in the same direction."
    else:
        had = f"no clear difference in the {what} from"
        meaning = "That does not show that those who never answered fared alike."
    return (
        f"The latest responders, who typically answered {found.days_apart / _DAYS_IN_A_WEEK:.0f} "
        f"weeks after the rest, had {had} earlier ones like them ({scale.name.lower()} {estimate}, "
        f"95% CI {low} to {high}). {meaning} This is a hint and corrects nothing: a later answer "
        "also comes after a longer recovery."
    )
