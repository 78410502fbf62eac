"""Does a column predict both who responds and how they fare, without being used to correct?"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sdglm._arrays import Floats, Ints
from sdglm._design.terms.dtypes import plain_frame
from sdglm._errors import Concern, Note
from sdglm._families import FAMILIES
from sdglm._plausibility.results.candidates import candidates
from sdglm._plausibility.results.shift import Regression, Shift, as_columns
from sdglm._plausibility.table import AnalysisTable
from sdglm._settings import METHODS_WITHOUT_INDEX
from sdglm._study.toml_text import quoted

UNCORRECTED = Concern(
    "uncorrected-bias", "The correction for non-response leaves a bias", probably_wrong=True
)
UNUSED_PREDICTOR = Concern("unused-predictor", "The correction for non-response could be better")

_MOST_ROWS = 10_000  # of responders, and of non-responders: it bounds the cost on long data
_MOST_TERMS, _MOST_WARNINGS, _FEWEST_PATIENTS = 400, 3, 20


@dataclass(frozen=True)
class _Bar:
    """The least that a move must be, in three units."""

    own_errors: float  # so that it is real
    result_errors: float  # so that the interval does not cover it
    outcome_sds: float  # so that it matters, however large the cohort

    def cleared_by(self, shift: Shift, y: pd.DataFrame, responders: int) -> bool:
        in_sds = abs(shift.size) / y.iloc[:, shift.outcome_column].std()
        least = max(self.outcome_sds, self.result_errors / responders**0.5)
        return bool(shift.certainty >= self.own_errors and in_sds >= least)


_WORTH_SAYING, _PROBABLY_WRONG = _Bar(3, 1, 0.02), _Bar(4, 2, 0.05)


def unused_column_notes(analysis: AnalysisTable) -> Iterator[Note]:
    """Yield a warning for each of the few columns that would move the corrected mean most."""
    if analysis.method in METHODS_WITHOUT_INDEX:  # it corrects for the covariates alone
        analysis = replace(analysis, roles=replace(analysis.roles, surrogates=(), items=()))
    roles, (answered, silent, patients) = analysis.roles, _patients(analysis)
    if min(len(answered), len(silent)) < _FEWEST_PATIENTS:
        return
    rows = np.concatenate([_thinned(answered), _thinned(silent)])
    y = _outcome(analysis, _thinned(answered))
    if y.empty or not (unused := candidates(analysis, rows, y)):
        return
    used = _block(analysis, (*roles.covariates, *roles.surrogates), rows, unshrunk=True)
    items = _block(analysis, roles.items, rows, unshrunk=False)
    if used.shape[1] + items.shape[1] > min(_MOST_TERMS, len(y) - _FEWEST_PATIENTS):
        return

    def regression() -> Regression:
        return Regression(y.to_numpy(), used, items, len(silent) / patients)

    if roles.provider in unused:  # the corrected means allow for it, and the coefficients do not
        providers = as_columns(unused.pop(roles.provider))
        if _WORTH_SAYING.cleared_by(shift := regression().shift(providers), y, len(answered)):
            yield _provider_note(analysis, _in_words(analysis, shift, y))
        used = np.hstack([used, providers])
    for earlier in range(_MOST_WARNINGS):
        model = regression()
        shifts = {
            name: model.shift(as_columns(column, curved=True)) for name, column in unused.items()
        }
        clear = [
            name for name in shifts if _WORTH_SAYING.cleared_by(shifts[name], y, len(answered))
        ]
        if not clear:
            return
        name = max(clear, key=lambda name: (name == roles.baseline, abs(shifts[name].size)))
        is_large = _PROBABLY_WRONG.cleared_by(shifts[name], y, len(answered))
        # Whoever chose complete cases asked for no more correction than that.
        is_large &= analysis.method not in METHODS_WITHOUT_INDEX
        move = _in_words(analysis, shifts[name], y) + (" more" if earlier else "")
        yield (UNCORRECTED if is_large else UNUSED_PREDICTOR).plain(_message(analysis, name, move))
        # So that a column which says the same is not named too.
        used = np.hstack([used, as_columns(unused.pop(name), curved=True)])


def _patients(analysis: AnalysisTable) -> tuple[Ints, Ints, int]:
    """The rows of the responders and of the non-responders, and how many patients are fitted."""
    table, roles = analysis.table, analysis.roles
    kept, known = np.ones(len(table), bool), table[roles.outcome].notna().to_numpy()
    if roles.missing_covariates == "drop":
        kept = table[list(roles.covariates)].notna().all(axis=1).to_numpy()
    surveyed = kept & (table[roles.certain] != 1).to_numpy() if roles.certain else kept
    return np.flatnonzero(surveyed & known), np.flatnonzero(surveyed & ~known), int(kept.sum())


def _thinned(rows: Ints) -> Ints:
    return rows.take(np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).round().astype(int))


def _outcome(analysis: AnalysisTable, rows: Ints) -> pd.DataFrame:
    """One column, or one for each class. Those that do not vary are left out."""
    outcome = analysis.table[analysis.roles.outcome].take(rows).reset_index(drop=True)
    if FAMILIES[analysis.family].has_classes or not pd.api.types.is_numeric_dtype(outcome):
        few = outcome.nunique() <= len(rows) / _FEWEST_PATIENTS
        y = pd.get_dummies(outcome, dtype=float) if few else pd.DataFrame()
    else:
        y = outcome.astype(float).to_frame()
    return y.drop(
        columns=y.columns[~((y.nunique() > 1).to_numpy() & np.isfinite(y.to_numpy()).all(axis=0))]
    )


def _block(
    analysis: AnalysisTable, names: tuple[str, ...], rows: Ints, *, unshrunk: bool
) -> Floats:
    """With `unshrunk`, numbers may bend and their gaps may matter, as they may in the fit."""
    blocks = [
        as_columns(column, curved=unshrunk, flag_gaps=unshrunk)
        for _, column in plain_frame(analysis.table[list(set(names))].take(rows), names).items()
    ]
    return np.hstack([np.empty((len(rows), 0)), *blocks])


def _in_words(analysis: AnalysisTable, shift: Shift, y: pd.DataFrame) -> str:
    column, outcome = y.iloc[:, shift.outcome_column], repr(analysis.roles.outcome)
    verb, is_share = "raise" if shift.size > 0 else "lower", column.isin([0, 1]).all()
    size = float(f"{abs(shift.size) * (100 if is_share else 1):.2g}")
    if not is_share:
        return f"{verb} the mean of {outcome} by about {size:g}"
    # A class is not named: it is a cell's value, and may be one patient's.
    subject = outcome if y.shape[1] == 1 else f"one class of {outcome}"
    return f"{verb} the rate of {subject} by about {size:g} percentage points"


def _message(analysis: AnalysisTable, name: str, move: str) -> str:
    roles = analysis.roles
    subject = f"The baseline {name!r}" if name == roles.baseline else f"Column {name!r}"
    use = "is shrunk among the items" if name in roles.items else "is not used to correct"
    add = "Add" if analysis.in_study or name == roles.baseline else "If it predates surgery, add"
    return (
        f"{subject} predicts both who responds and the outcome, but {use}. Using it in full "
        f"would {move}, and may move the coefficients. {add} it as a surrogate, which leaves "
        f"the model's terms as they are: {_remedy(analysis, name)}."
    )


def _provider_note(analysis: AnalysisTable, move: str) -> Note:
    name = analysis.roles.provider
    assert name is not None
    return UNUSED_PREDICTOR.plain(
        f"The provider {name!r} predicts both who responds and the outcome. The corrected means "
        f"allow for that, but the coefficients do not. In the model's predictions, using it would "
        f"{move}. Add it, as categories, to the surrogates: {_remedy(analysis, name)}."
    )


def _remedy(analysis: AnalysisTable, name: str) -> str:
    roles = analysis.roles
    if analysis.method in METHODS_WITHOUT_INDEX:
        key = "`columns` in [surrogate]" if analysis.in_study else "`surrogate`"
        return f"name it in {key}, and choose a `method` other than {analysis.method}"
    if not analysis.in_study:
        return f"`surrogate={[name, *roles.surrogates]!r}`"
    names = [name, *(each for each in roles.surrogates if each not in roles.interim)]
    return f"`columns = [{', '.join(map(quoted, names))}]` in [surrogate]"
