"""Pooling: a responder's flag is replaced by a less noisy value with the same expectation.

The flag Y says only whether the score fell short of the threshold. The same question at nearby
cut-offs gives more flags Yₖ, and a logistic model of them all gives their means Qₖ, with
variances Vₖ. If what that model misses moves the log odds alike at every cut-off, then

    Y* = Q₀ + V₀ Σ λₖ (Yₖ − Qₖ) / Σ λₖ Vₖ

has the expectation of Y to first order. Cut-off 0 is the threshold, so a window with no other
gives Y* = Y. The estimator then runs on Y* as it would on Y.

`window.py` places the cut-offs, `model.py` fits Qₖ, and `narrowing.py` goes back to the flag for
a covariate that acts differently at other cut-offs. `pool.py` joins them, for the sample and for
each resample, and `choice.py` says whether and whom to pool.
"""
