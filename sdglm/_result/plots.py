"""`Result.plot`. It is imported on first use, since matplotlib is slow to import."""

from matplotlib.figure import Figure

from sdglm._errors import public_error
from sdglm._inference.result import Fitted
from sdglm._report.plots import result as plots
from sdglm._report.presentation import presentations
from sdglm._report.terms import Naming
from sdglm._result.answers import Answerer


def plot(result: Fitted, answers: Answerer, naming: Naming, kind: str, by: str | None) -> Figure:
    """Draw the plot of this kind, working out the answer that it shows if need be."""
    of_answers = {name: (answer, each) for answer, each in presentations() for name in each.plots}
    if kind not in (kinds := [*plots.KINDS, *of_answers]):
        raise public_error(f"There is no plot {kind!r}. Choose one of {', '.join(kinds)}.")
    by_group = [name for name, (_, each) in of_answers.items() if each.plots_by_group]
    if by is not None and kind not in by_group:
        raise public_error(f"`by` is only for the plot of {' or '.join(by_group)}. Leave it out.")
    if kind not in of_answers:
        return plots.KINDS[kind](result, naming)
    answer, presentation = of_answers[kind]
    return presentation.plots[kind](answers.of(answer, result, by))
