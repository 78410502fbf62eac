"""A covariate's terms over the whole cohort, where an interaction makes them vary.

Its own coefficient holds only at its partner's reference, so it cannot speak for the covariate.
"""

import pandas as pd

from sdglm._design.problem import Problem
from sdglm._design.terms.encoders import ColumnEncoder, Covariate


def averaged_terms(problem: Problem) -> pd.DataFrame:
    """Return the multipliers of the coefficients that average each term over its partners.

    There is a row for each term that enters an interaction, unless one of its products was left
    out of the fit: the data then say nothing of it for some patients.
    """
    encoder, frame = problem.encoder, problem.covariates
    sums: dict[str, dict[str, float]] = {}
    if isinstance(encoder, ColumnEncoder) and frame is not None:
        for first, second in encoder.pairs:
            for a, mean_of_a in _means(first, frame).items():
                for b, mean_of_b in _means(second, frame).items():
                    sums.setdefault(a, {a: 1.0})[f"{a}:{b}"] = mean_of_b
                    sums.setdefault(b, {b: 1.0})[f"{a}:{b}"] = mean_of_a
    prefixes = [f"{name}: " for name in problem.classes[1:]] or [""]
    rows = {
        prefix + term: {prefix + part: weight for part, weight in parts.items()}
        for prefix in prefixes
        for term, parts in sums.items()
    }
    fitted = set(problem.terms)
    rows = {term: parts for term, parts in rows.items() if set(parts) <= fitted}
    table = pd.DataFrame(list(rows.values()), list(rows), list(problem.terms), dtype=float)
    return table.fillna(0.0)


def _means(covariate: Covariate, frame: pd.DataFrame) -> dict[str, float]:
    """The cohort's mean of each of its terms, as they enter a product."""
    block = covariate.centred(covariate.encode(frame[covariate.name]))
    return dict(zip(covariate.terms, block.mean(axis=0), strict=True))
