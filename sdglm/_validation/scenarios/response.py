"""Response models, under which a nearly complete outcome is hidden."""

from difflib import get_close_matches

import numpy as np
import pandas as pd
from scipy import optimize, special

from sdglm._arrays import Floats
from sdglm._design.items import standardised_block
from sdglm._design.terms.dtypes import plain_frame
from sdglm._errors import public_error
from sdglm._validation.scenarios.population import Population

SCORE = "score"
RESPONSE_RATE = 0.25

# A term, or a product of terms written `a * b` -> its multiplier in the logit of responding.
ResponseModel = dict[str, float]


def response_terms(population: Population, pre_score: Floats | None) -> pd.DataFrame:
    """What response may depend on. Indicators are 0 or 1, and all else is standardised."""
    roles = population.roles
    x = pd.DataFrame(population.x[:, 1:], columns=population.encoder.terms[1:])
    names = (*roles.surrogates, *roles.items)
    block = standardised_block(
        plain_frame(population.table, names), names, np.ones((len(x), 1)), "item"
    )
    items = pd.DataFrame(block.values, columns=block.sources)
    terms = pd.concat([x, items.loc[:, ~items.columns.duplicated(keep=False)]], axis=1)
    terms = terms.loc[:, (terms.nunique() > 1) & ~terms.columns.duplicated()]
    if pre_score is None:
        pre_score = first_component(block.values if block.sources else terms.to_numpy())
    terms[SCORE] = pre_score
    continuous = [str(name) for name, term in terms.items() if not _is_indicator(term)]
    terms[continuous] = _standardised(terms[continuous].to_numpy())
    return terms


def standard_models(terms: pd.DataFrame, items: tuple[str, ...]) -> dict[str, ResponseModel]:
    """Return four response models that any study can state, from harmless to hard."""
    indicators = terms.loc[:, terms.apply(_is_indicator)]
    # The most evenly split indicators have the most say in who responds.
    groups = list(indicators.var().sort_values(ascending=False, kind="stable").index[:3])
    mixed = {SCORE: 0.7, **dict(zip(groups, (0.3, -0.6, -0.5), strict=False))}
    mixed |= {f"{SCORE} * {group}": -0.56 for group in groups[:1]}
    mixed |= dict.fromkeys([item for item in items if item in terms][:1], -0.3)
    return {
        "random": {},
        "mixed": mixed,
        "strong-score": {SCORE: 1.5},
        "extremes": {f"{SCORE} * {SCORE}": 0.6},
    }


def response_chance(
    terms: pd.DataFrame, model: ResponseModel, rate: float = RESPONSE_RATE
) -> Floats:
    """Return each patient's chance of responding, with an intercept such that `rate` of them do."""
    logit = np.zeros(len(terms))
    for product, multiplier in model.items():
        factors = [product] if product in terms else [part.strip() for part in product.split("*")]
        for factor in factors:
            if factor not in terms:
                near = get_close_matches(factor, list(terms.columns), n=1, cutoff=0)[0]
                raise public_error(
                    f"A response model uses {factor!r}, which is not {SCORE!r}, a term of the "
                    f"model or a numeric item. Try {near!r}."
                )
        logit += multiplier * terms[factors].to_numpy().prod(axis=1)
    bound = np.abs(logit).max() + 5
    intercept = optimize.brentq(lambda a: special.expit(a + logit).mean() - rate, -bound, bound)
    return np.asarray(special.expit(intercept + logit))


def describe(model: ResponseModel) -> str:
    """Return a response model's logit as text, with `a` for its intercept."""
    parts = (f"{'−' if b < 0 else '+'} {abs(b):g} {term}" for term, b in model.items())
    return " ".join(["a", *parts]).replace(" * ", " × ")


def _is_indicator(term: pd.Series) -> bool:
    return bool(term.isin((0, 1)).all())


def _standardised(values: Floats) -> Floats:
    spread = values.std(axis=0)
    return np.asarray((values - values.mean(axis=0)) / np.where(spread > 0, spread, 1))


def first_component(values: Floats) -> Floats:
    """Stands in for the pre-op score in a study that names none."""
    if not values.shape[1]:
        raise public_error("Masking needs a pre-op score, an item or a covariate. Add one.")
    values = _standardised(values)
    loadings = np.linalg.eigh(values.T @ values)[1][:, -1]
    return np.asarray(values @ loadings * np.sign(loadings[np.abs(loadings).argmax()]))
