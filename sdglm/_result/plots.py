"""`Result.plot`. It is imported on first use, since matplotlib is slow to import."""

from collections.abc import Callable

from matplotlib.figure import Figure

from sdglm._errors import public_error
from sdglm._inference.result import Fitted
from sdglm._model.quantiles import USUAL_ALPHA
from sdglm._report.plots import result as plots
from sdglm._report.plots.effects import curves_figure, effects_figure
from sdglm._report.plots.means import means_figure
from sdglm._report.plots.performance import calibration_figure, net_benefit_figure
from sdglm._report.plots.providers import funnel_figure
from sdglm._result.answers import Answerer

_BY_GROUP = ("means",)


def plot(result: Fitted, answers: Answerer, kind: str, by: str | None) -> Figure:
    of_answers: dict[str, Callable[[], Figure]] = {
        "means": lambda: means_figure(answers.means(by, USUAL_ALPHA)),
        "funnel": lambda: funnel_figure(answers.providers(USUAL_ALPHA)),
        "effects": lambda: effects_figure(answers.effects(result, USUAL_ALPHA)),
        "curves": lambda: curves_figure(answers.effects(result, USUAL_ALPHA)),
        "calibration": lambda: calibration_figure(answers.performance(None)),
        "net-benefit": lambda: net_benefit_figure(answers.performance(None)),
    }
    if kind not in (kinds := [*plots.KINDS, *of_answers]):
        raise public_error(f"There is no plot {kind!r}. Choose one of {', '.join(kinds)}.")
    if by is not None and kind not in _BY_GROUP:
        raise public_error(f"`by` is only for the plot of {' or '.join(_BY_GROUP)}. Leave it out.")
    return of_answers[kind]() if kind in of_answers else plots.plot_result(result, kind)
