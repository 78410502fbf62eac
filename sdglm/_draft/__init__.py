"""Draft a study file from extracts, for `sdglm init`. Start at `draft.py`, which goes in order:

files, profile        which file is which, and what each column seems to be
layout, events        which rows are from before surgery, and which from after
outcome, instruments  the score that was measured at both times
predictors, interim   the covariates and surrogates; `exclusions` says why a column is neither
breakdowns            the provider, the groups and the units
lines                 the draft's lines of TOML

`vocabulary.py` and `series.py` say what columns' names mean.
"""

from sdglm._draft.draft import draft_study

__all__ = ["draft_study"]
