"""One line for each folded check, so that a reader knows whether to open it."""

from dataclasses import dataclass

from sdglm._errors import Concern
from sdglm._inference.comparison import ESTIMATORS_DISAGREE
from sdglm._inference.diagnostics import INDEX_MODEL, POOR_OVERLAP, UNEVEN_WEIGHTS
from sdglm._method.index import NO_DIRECTION
from sdglm._report.checks.baseline import Baseline
from sdglm._report.context import Subject
from sdglm._report.findings import clear_terms, is_fragile
from sdglm._report.phrases import listed

_MOST_NAMED = 3


@dataclass(frozen=True)
class Gist:
    text: str
    concern: bool = False


def gists_of(subject: Subject, baseline: Baseline) -> dict[str, Gist]:
    """By the id of the check. The page shows a gist only where its check applies."""
    return {
        "baseline": _differences(baseline),
        "comparison": _warned(subject, ESTIMATORS_DISAGREE),
        "link": _warned(subject, INDEX_MODEL, NO_DIRECTION),
        "overlap": _warned(subject, POOR_OVERLAP, UNEVEN_WEIGHTS),
        "sensitivity": _fragility(subject),
        "trend": Gist("There are changes since the last run." if subject.record.changes else ""),
    }


def _differences(baseline: Baseline) -> Gist:
    names = [name for name, lines in baseline.covariates if any(line.notable for line in lines)]
    if not names:
        return Gist("No marked difference is shown.")
    return Gist(f"They differ in {listed(names, most=_MOST_NAMED)}.")


def _warned(subject: Subject, *concerns: Concern) -> Gist:
    raised = [f"{concern.heading}." for concern in concerns if concern.among(subject.notes)]
    return Gist(" ".join(raised) or "No warning was raised.", concern=bool(raised))


def _fragility(subject: Subject) -> Gist:
    clear = clear_terms(subject)
    if not clear:
        return Gist("There is no clear finding to overturn.")
    fragile = sum(is_fragile(subject, term) for term in clear)
    if not fragile:
        return Gist("A modest shift would overturn no finding.")
    return Gist(f"A modest shift would overturn {fragile} of {len(clear)} findings.", concern=True)
