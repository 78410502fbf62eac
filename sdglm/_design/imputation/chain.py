"""Chained imputation: each column with gaps is drawn in turn, given the present values of the rest.

A column's model is fitted on the patients who have it. For a responder, each candidate value is
weighted by the likelihood of the outcome under a working GLM that has the formula's own terms, so
a curve or an interaction is not flattened. That GLM's scores enter with free coefficients, which
repairs it to first order where it is wrong. A chased patient's outcome weighs the candidates too.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from sdglm._algebra import solve
from sdglm._arrays import TINY, Floats, Ints
from sdglm._design.imputation.multinomial import Choices
from sdglm._design.imputation.state import OBSERVED, GapColumn, GapModel, Gaps
from sdglm._design.items import with_severity_terms
from sdglm._design.sample import Sample
from sdglm._families import FAMILIES, Family

# Ridges, as the precision of a normal prior on the coefficient of a standardised column.
_INTERCEPT_RIDGE = 0.01  # only keeps an unseen candidate finite
_NUMBER_RIDGE = 0.1  # a number that is well predicted has large slopes
_LEVEL_RIDGE = 4.0  # a rare level must not be fitted exactly
_OUTCOME_RIDGE = 1.0
_RESPONSE_RIDGE = 40.0  # responders' slopes differ from the others' only where the data insist

_SETTLED = 0.01  # a step's squared length in standard errors, below which a fit stops
_MOST_STEPS = 25
_LONGEST_MOVE = 2.0  # of the working GLM's linear predictor in one step
_LEVEL_STEPS = 3  # Newton steps for the chased patients' own intercept


class Reached(NamedTuple):
    """The non-responders whom a chase reached, and their outcomes."""

    rows: Ints
    y: Floats


class Chain:
    """The state of one imputation of a sample, or of a resample."""

    def __init__(
        self,
        sample: Sample,
        gaps: Gaps,
        family: Family,
        counts: Floats,
        chased: Reached | None = None,
    ) -> None:
        self._sample, self._gaps, self._family, self._counts = sample, gaps, family, counts
        self._known, self._y, self._code = gaps.known(sample), sample.y.copy(), gaps.code.copy()
        self._models, self._chased = list(gaps.models), chased
        drawn = counts > 0
        self._readable = [drawn & gaps.has_form[:, m.forms].all(axis=1) for m in gaps.models]

    def settle(self, generator: np.random.Generator) -> None:
        """Fit each model to convergence, and draw from it."""
        for number in range(len(self._models)):
            for _ in range(_MOST_STEPS):
                if self._fit_outcome(number) < _SETTLED:
                    break
            choices, rows = self._training_data(number)
            for _ in range(_MOST_STEPS):
                information = self._information(number, choices, rows)
                step = self._fit_choice(number, choices, rows, _inverse(information))
                if step @ information @ step < _SETTLED:
                    break
            self._draw(number, generator)

    def inverses(self) -> list[Floats]:
        """Each model's inverse information, which serves `advance` in any resample."""
        numbers = range(len(self._models))
        return [_inverse(self._information(k, *self._training_data(k))) for k in numbers]

    def advance(self, generator: np.random.Generator, inverses: list[Floats]) -> None:
        """Refit each model by one Newton step, and draw from it."""
        for number, inverse in enumerate(inverses):
            self._fit_outcome(number)
            self._fit_choice(number, *self._training_data(number), inverse)
            self._draw(number, generator)

    def redraw(self, generator: np.random.Generator) -> None:
        for number in range(len(self._models)):
            self._draw(number, generator)

    def sample(self) -> Sample:
        """Completed with the present values."""
        sample, gaps = self._sample, self._gaps
        ends = np.cumsum([sample.x.shape[1], gaps.surrogates, gaps.items])
        x, observed, items = (part.copy() for part in np.hsplit(self._known, ends)[:3])
        if sample.items.shape[1] > gaps.items:
            responders = int((sample.complete_rows() < len(sample.y)).sum())
            items = with_severity_terms(items, x, responders, self._family)
        observed = np.hstack([observed, sample.observed[:, gaps.surrogates :]])
        return replace(sample, x=x, y=self._y.copy(), observed=observed, items=items)

    def gaps(self) -> Gaps:
        """From which another chain goes on, beside `sample()`."""
        further = self._known[:, -self._gaps.further.shape[1] :].copy()
        models = tuple(self._models)
        return replace(self._gaps, models=models, code=self._code.copy(), further=further)

    def _draw(self, number: int, generator: np.random.Generator) -> None:
        model, gaps = self._models[number], self._gaps
        column = gaps.columns[model.column]
        rows = np.flatnonzero((gaps.model[:, model.column] == number) & self._readable[number])
        if not len(rows):
            return
        assert model.choice is not None
        values = self._values(model.column, rows)
        p = self._choices(model, rows, values).probabilities(model.choice)
        if self._chased is not None:
            self._weigh_by_chase(self._chased, number, rows, values, p)
        code = (p[:-1].cumsum(axis=0) < generator.random(len(rows))).sum(axis=0)
        self._code[rows, model.column] = code
        patients = np.arange(len(rows)) if len(values) > 1 else 0
        self._known[rows[:, None], column.decides] = values[patients, code]
        if column.is_baseline:
            assert gaps.rule and gaps.later is not None and gaps.derived is not None
            rows = rows[rows < len(self._y)]
            rows = rows[gaps.derived[rows]]
            before = np.array(column.candidates, np.float64)[self._code[rows, model.column]]
            self._y[rows, 0] = gaps.rule.outcome(before, gaps.later[rows])

    def _weigh_by_chase(
        self, chased: Reached, number: int, rows: Ints, values: Floats, p: Floats
    ) -> None:
        """In place, give the reached among these rows their probabilities given their outcomes.

        A value drawn without the outcome would look unrelated to it, and the chase would take that
        for a flatter slope among the non-responders.
        """
        _, places, among = np.intersect1d(rows, chased.rows, True, return_indices=True)
        if not len(places):
            return
        model, family, y = self._models[number], self._family, chased.y
        beta, k = model.outcome, len(model.predictors)
        assert beta is not None
        known = self._known[chased.rows]
        rest = beta[0] + known[:, model.predictors] @ beta[1 : k + 1]
        now = rest + known[:, self._gaps.columns[model.column].decides] @ beta[k + 1 :]
        counts = (self._counts * self._readable[number])[chased.rows]
        rest += _own_level(family, now, y, counts)
        eta = rest[among, None] + (values[places] if len(values) > 1 else values) @ beta[k + 1 :]
        seen = np.repeat(y[among], eta.shape[1], axis=0)
        flat = eta.reshape(seen.shape)
        loss = (seen - flat)[:, 0] ** 2 / 2 if family.linear else family.loss(flat, seen)
        logits = np.log(p[:, places] + TINY) - loss.reshape(eta.shape[:2]).T / model.dispersion
        p[:, places] = softmax(logits, axis=0)

    def _training_data(self, number: int) -> tuple[Choices, Ints]:
        model = self._models[number]
        seen = self._gaps.model[:, model.column] == OBSERVED
        rows = np.flatnonzero(seen & self._readable[number])
        if not len(rows):
            raise FloatingPointError("no patient of the resample has a column that is imputed")
        responders = rows[: rows.searchsorted(len(self._y))]
        return self._choices(model, rows, self._values(model.column, responders)), rows

    def _fit_choice(self, number: int, choices: Choices, rows: Ints, inverse: Floats) -> Floats:
        model = self._models[number]
        now = np.zeros(choices.size) if model.choice is None else model.choice
        chosen = self._code[rows, model.column]
        step = choices.step(now, chosen, self._counts[rows], _ridge(choices), inverse)
        self._models[number] = replace(model, choice=now + step)
        return step

    def _information(self, number: int, choices: Choices, rows: Ints) -> Floats:
        now = self._models[number].choice
        now = np.zeros(choices.size) if now is None else now
        return choices.information(now, self._counts[rows]) + np.diag(_ridge(choices))

    def _outcome(self, column: GapColumn) -> tuple[Family, Floats]:
        """A baseline is imputed from the later score, since the outcome depends on it."""
        if not column.is_baseline:
            return self._family, self._y
        assert self._gaps.later is not None
        return FAMILIES["gaussian"], self._gaps.later[:, None]

    def _fit_outcome(self, number: int) -> float:
        """One Newton step of the working GLM, on the completed responders. Gives its length."""
        model = self._models[number]
        column = self._gaps.columns[model.column]
        family, y = self._outcome(column)
        rows = np.flatnonzero(self._readable[number][: len(y)] & ~np.isnan(y[:, 0]))
        if not len(rows):
            raise FloatingPointError("the resample has no responder to impute from")
        y, counts = y[rows], self._counts[rows]
        x = self._known.take(rows, axis=0)[:, np.r_[0, model.predictors, column.decides]]
        x[:, 0] = 1
        beta = model.outcome
        if beta is None:
            beta = np.zeros((x.shape[1], y.shape[1]))
            beta[0] = family.link(family.inside(y.mean(axis=0, keepdims=True), len(y)))
        ridge = np.tile(np.r_[0, np.full(len(beta) - 1, _OUTCOME_RIDGE)], y.shape[1])
        mean = family.mean(x.dot(beta))
        score = ((y - mean).T * counts).dot(x).ravel() - ridge * beta.T.ravel()
        flat = solve(family.information(x, mean, counts) + np.diag(ridge), score)
        step = flat.reshape(-1, len(beta)).T
        dispersion = 1.0
        if family.linear:
            mean = mean + x.dot(step)
        else:
            step = step * min(1, _LONGEST_MOVE / (np.abs(x.dot(step)).max() + TINY))
        if not family.counts_patients:
            spare = max(1 - len(beta) / counts.sum(), 0.5)
            expected = family.information(x[:, :1], mean, counts)[0, 0] * spare
            dispersion = float(counts.dot((y - mean)[:, 0] ** 2) / expected) + TINY
        self._models[number] = replace(model, outcome=beta + step, dispersion=dispersion)
        return 0.0 if family.linear else float(flat @ score)

    def _choices(self, model: GapModel, rows: Ints, values: Floats) -> Choices:
        """`values` are those of these rows, or at least of the responders among them."""
        column, beta = self._gaps.columns[model.column], model.outcome
        assert beta is not None
        family, y = self._outcome(column)
        n1, k = rows.searchsorted(len(y)), len(model.predictors)
        w = np.zeros((len(rows), 2 * k))
        w[:, :k] = self._known.take(rows, axis=0)[:, model.predictors]
        w[:n1, k:] = w[:n1, :k]
        values = values if len(values) == 1 else values[:n1]
        eta = (beta[0] + w[:n1, :k].dot(beta[1 : k + 1]))[:, None] + values @ beta[k + 1 :]
        seen = y[rows[:n1], None]
        residuals = seen - family.mean(eta.reshape(-1, y.shape[1])).reshape(eta.shape)
        if family.linear:  # which keeps its precision where the outcome is far from 0
            offset = -(residuals[:, :, 0] ** 2) / 2
        else:
            cumulant = family.cumulant(eta.reshape(-1, y.shape[1])).reshape(eta.shape[:2])
            offset = (seen * eta).sum(axis=2) - cumulant
        no_later_score = np.isnan(seen[:, 0, 0])  # an outcome with no later score behind it
        offset[no_later_score], residuals[no_later_score] = 0, 0
        extra = values[:, :, :, None] * (residuals[:, :, None, :] / model.dispersion**0.5)
        extra = extra.reshape(*offset.shape, values.shape[2] * y.shape[1])
        return Choices(column.basis, w, offset / model.dispersion, extra)

    def _values(self, j: int, rows: Ints) -> Floats:
        """What column j decides, for these patients and each candidate."""
        gaps = self._gaps
        column = gaps.columns[j]
        if len(column.values) == 1 and not column.shares_with:
            return column.values
        values = column.values[rows if len(column.values) > 1 else np.zeros_like(rows)]
        stale = (gaps.model[rows][:, column.shares_with] != OBSERVED).any(axis=1)
        if column.paired is not None:
            [k], lacking = column.shares_with, rows[stale]
            place = np.flatnonzero(gaps.model[:, k] != OBSERVED).searchsorted(lacking)
            values[stale, :, : column.paired.shape[3]] = column.paired[
                place, self._code[lacking, k]
            ]
        elif stale.any():
            assert gaps.recoder is not None
            each = np.repeat(rows[stale], len(column.candidates))
            changes: dict[str, object] = {column.name: column.candidates * int(stale.sum())}
            for k in column.shares_with:
                other = gaps.columns[k]
                drawn = np.array(other.candidates, object)[self._code[each, k]]
                given = gaps.recoder.frame[other.name].to_numpy(object)[each]
                changes[other.name] = np.where(gaps.model[each, k] == OBSERVED, given, drawn)
            x = gaps.recoder.design(each, changes)
            terms = column.decides[column.decides < x.shape[1]]
            values[stale, :, : len(terms)] = x[:, terms].reshape(stale.sum(), -1, len(terms))
        return values


def _own_level(family: Family, eta: Floats, y: Floats, counts: Floats) -> Floats:
    """What to add to η so that these patients' means are about those of their outcomes."""
    level, ones = np.zeros(y.shape[1]), np.ones((len(y), 1))
    for _ in range(_LEVEL_STEPS):
        mean = family.mean(eta + level)
        step = solve(family.information(ones, mean, counts), counts @ (y - mean))
        level += step if family.linear else step.clip(-_LONGEST_MOVE, _LONGEST_MOVE)
    return level


def _inverse(information: Floats) -> Floats:
    return np.asarray(np.linalg.inv(information), np.float64)


def _ridge(choices: Choices) -> Floats:
    (candidates, b), k = choices.basis.shape, choices.w.shape[1] // 2
    slopes = np.repeat([_NUMBER_RIDGE if b == 1 else _LEVEL_RIDGE, _RESPONSE_RIDGE], k)
    outcome = np.full(choices.extra.shape[2], _OUTCOME_RIDGE)
    return np.concatenate([np.full(candidates, _INTERCEPT_RIDGE), np.tile(slopes, b), outcome])
