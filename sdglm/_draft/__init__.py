"""Draft a study file from extracts, for `sdglm init`. Start at `draft.py`, which goes in order:

files, profile        which file is which, and what each column seems to be
records               which records count, and what must agree between the sources
layout, events        which rows are from before surgery, and which from after
outcome, instruments  the score that was measured at both times
blank_forms           totals that are 0 because nothing was answered
direction             which way the score runs
predictors, interim   the covariates and surrogates; `exclusions` says why a column is neither
breakdowns            the provider, the groups and the units
levels, cleaning      the reference levels, and the `missing` and `recode` rules
lines                 the draft's lines of TOML

`vocabulary.py` and `series.py` say what columns' names mean.
"""

from sdglm._draft.draft import draft_study

__all__ = ["draft_study"]
