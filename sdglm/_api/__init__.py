"""The library's entry points: check the arguments, then run the stages.

Start at `formulas.py` for `fit`, or at `studies.py` for `fit_study`.
"""

from sdglm._api.formulas import fit, rank_surrogates
from sdglm._api.studies import fit_study
from sdglm._model.model_file import load_model
from sdglm._result import Result, result_of

__all__ = ["Result", "fit", "fit_study", "load_model", "rank_surrogates", "result_of"]
