"""A multinomial logit for which of a column's candidate values a patient has.

    log P(patient i has candidate g) = a[g] + basis[g] Θ w[i] + offset[i, g] + γ extra[i, g] − c[i]

The offset and `extra` hold what the outcome says, and cover only the first rows: the responders.
The parameters are one vector: a, then Θ by rows, then γ.
"""

from typing import NamedTuple

import numpy as np

from sdglm._arrays import Floats, Ints

_SAFE_MOVE = 1.0  # in log odds: a step this short is taken without checking the likelihood
_MOST_HALVINGS = 20


class Choices(NamedTuple):
    basis: Floats  # (candidate, b)
    w: Floats  # (patient, predictor)
    offset: Floats  # (responder, candidate)
    extra: Floats  # (responder, candidate, feature)

    @property
    def size(self) -> int:
        return int(len(self.basis) + self.basis.shape[1] * self.w.shape[1] + self.extra.shape[2])

    def probabilities(self, parameters: Floats) -> Floats:
        """(candidate, patient)"""
        return _softmax(self._logits(parameters))[0]

    def information(self, parameters: Floats, counts: Floats) -> Floats:
        p, n1 = self.probabilities(parameters), len(self.offset)
        candidates, k, features = len(self.basis), self.w.shape[1], self.extra.shape[2]
        extra = np.zeros((len(self.w), features))
        total = np.zeros((self.size, self.size))
        for g, row in enumerate(self.basis):  # a candidate's own features are few
            used = np.flatnonzero(row)
            extra[:n1] = self.extra[:, g]
            own = np.column_stack([np.ones(len(extra)), *(row[j] * self.w for j in used), extra])
            slopes = candidates + (used[:, None] * k + np.arange(k)).ravel()
            places = np.concatenate([[g], slopes, np.arange(self.size - features, self.size)])
            total[np.ix_(places, places)] += (own.T * (counts * p[g])) @ own
        extra[:n1] = np.einsum("gi,igf->if", p[:, :n1], self.extra)
        mean = np.hstack([p.T, *(row[:, None] * self.w for row in self.basis.T @ p), extra])
        return total - (mean.T * counts) @ mean

    def step(
        self, parameters: Floats, chosen: Ints, counts: Floats, ridge: Floats, inverse: Floats
    ) -> Floats:
        """A Newton step with this inverse information, shortened until the likelihood rises."""
        logits, patients = self._logits(parameters), np.arange(len(chosen))
        p, normaliser = _softmax(logits)
        residuals = p * -counts
        residuals[chosen, patients] += counts
        score = [
            residuals.sum(axis=1),
            (self.basis.T @ residuals @ self.w).ravel(),
            np.tensordot(residuals[:, : len(self.offset)].T, self.extra, 2),
        ]
        step: Floats = inverse @ (np.concatenate(score) - ridge * parameters)
        move = self._linear(step)
        before = counts @ (logits[chosen, patients] - normaliser) - ridge @ parameters**2 / 2
        for _ in range(_MOST_HALVINGS):
            if np.abs(move).max() < _SAFE_MOVE:
                break
            moved = logits + move
            after = counts @ (moved[chosen, patients] - _softmax(moved)[1])
            if after - ridge @ (parameters + step) ** 2 / 2 > before:
                break
            step, move = step / 2, move / 2
        return step

    def _linear(self, parameters: Floats) -> Floats:
        candidates, end = len(self.basis), self.size - self.extra.shape[2]
        slopes = parameters[candidates:end].reshape(self.basis.shape[1], -1)
        logits: Floats = self.basis.dot(slopes.dot(self.w.T))
        logits += parameters[:candidates, None]
        logits[:, : len(self.offset)] += np.tensordot(self.extra, parameters[end:], 1).T
        return logits

    def _logits(self, parameters: Floats) -> Floats:
        logits = self._linear(parameters)
        logits[:, : len(self.offset)] += self.offset.T
        return logits


def _softmax(logits: Floats) -> tuple[Floats, Floats]:
    """The probabilities, and the log of what they were divided by."""
    top = logits.max(axis=0)
    p = np.exp(logits - top)
    total = p.sum(axis=0)
    p /= total
    return p, top + np.log(total)
