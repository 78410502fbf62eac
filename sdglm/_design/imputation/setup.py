"""Set up the imputation of a sample's gaps, and complete the sample once."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from sdglm._arrays import Flags, Floats, Ints
from sdglm._design.checks.collinearity import COLLINEAR, dependent_columns
from sdglm._design.imputation.chain import Chain
from sdglm._design.imputation.placeholders import FEWEST_WITH_VALUE, StandIns, baseline_name
from sdglm._design.imputation.state import OBSERVED, GapColumn, GapModel, Gaps, Recoder
from sdglm._design.sample import Sample
from sdglm._design.terms.dtypes import is_categorical
from sdglm._design.terms.encoders import ColumnEncoder
from sdglm._design.terms.roles import Roles
from sdglm._errors import Note, public_error
from sdglm._families import Family

# A number's candidates stand for bands a quarter of an SD wide, which hold 99.5% of its variance.
_BANDS = special.ndtr(np.linspace(-2.75, 2.75, 23))
_MOST_EXACT = 30  # with no more distinct values, each is a candidate
_MOST_LEVELS = 40  # the model has a slope for each level and predictor
_UNCHANGED = 1e-8  # in SDs of a term
_INVOLVED = 1e-6  # the least multiplier for which a term is named in a dependence
_RARE_FORMS = 0.02  # a smaller share of a column's gaps gets no model of its own
_MOST_PAIRED = 2_000_000  # rows of a design that are worked out ahead; it bounds the memory
_SETTLING_ROUNDS = 4  # each leaves about the share of gaps of the stand-ins' influence


def mask_imputed(x: Floats, recoder: Recoder, unknown: pd.DataFrame, roles: Roles) -> Floats:
    """Return the design with a term's mean wherever it rests on a placeholder.

    The items' gaps are filled from it.
    """
    everyone, result = np.arange(len(x)), x
    if not recoder.frame[[*roles.surrogates, *roles.items]].isna().to_numpy().any():
        return x
    for name in unknown.columns.intersection(list(recoder.encoder.levels)):
        mixed = recoder.frame[name].sort_values().to_numpy()
        changed = np.abs(recoder.design(everyone, {name: mixed}) - x) > _UNCHANGED
        changed |= np.abs(recoder.design(everyone, {name: mixed[::-1]}) - x) > _UNCHANGED
        result = np.where(unknown[[name]].to_numpy() & changed.any(axis=0), x.mean(axis=0), result)
    return result


def complete(
    sample: Sample,
    recoder: Recoder,
    given: StandIns,
    sources: tuple[tuple[str, ...], tuple[str, ...]],
    roles: Roles,
    family: Family,
) -> tuple[Sample, Gaps]:
    """Impute a sample's gaps once, and return it with what is needed to impute them again.

    Everything is in the sample's order. `sources` names the surrogates' and items' columns.

    The seed plays no part: this completed sample only fixes the estimator's tuning.
    """
    if unstable := getattr(recoder.encoder, "unstable", ()):
        raise public_error(
            f"The term {unstable[0]!r} gives a patient a value that depends on the other rows, so "
            "gaps cannot be imputed. Use center(), scale() or fixed numbers such as I(age - 70)."
        )
    frame, n1, p = recoder.frame, len(sample.y), sample.x.shape[1]
    raw = {str(name): frame[name] for name in given.unknown if name in frame}
    names = [""] * p + [*sources[0], *sources[1]]  # the table's column behind each of `known`
    forms, has_form = _forms(frame, names, sources)
    further = [np.arange(len(frame)) < n1, *has_form.T]
    names += [""] * len(further)
    if given.scores is not None:
        raw[baseline_name(roles)] = baseline = given.scores["pre"]
        further.append(baseline.to_numpy() / (baseline.std() or 1))
        names.append(baseline_name(roles))
    empty = np.empty((len(frame), 0), np.int64)
    centred = np.column_stack([each - each.mean() for each in further])
    gaps = Gaps((), (), empty, empty, has_form, centred, len(sources[0]), len(sources[1]))
    known, columns, codes = gaps.known(sample), [], []
    for name, flags in given.unknown.items():
        copies = np.flatnonzero(np.array(names) == name)
        column, code = _column(str(name), raw[str(name)], flags.to_numpy(), recoder, known, copies)
        is_baseline = given.scores is not None and name == baseline_name(roles)
        columns.append(replace(column, is_baseline=is_baseline))
        codes.append(code)
    columns = [_with_sharers(column, columns, given.unknown, recoder) for column in columns]
    models, model = _models(columns, given.unknown.to_numpy(), known, forms, has_form, n1)
    gaps = replace(
        gaps,
        columns=tuple(columns),
        models=models,
        model=model,
        code=np.column_stack(codes),
        recoder=recoder if any(column.shares_with for column in columns) else None,
    )
    if given.scores is not None:
        later, derived = (given.scores[key].to_numpy()[:n1].copy() for key in ("post", "derived"))
        gaps = replace(gaps, rule=roles.rule, later=later, derived=derived)
    chain, generator = Chain(sample, gaps, family, sample.counts), np.random.default_rng(0)
    for _ in range(_SETTLING_ROUNDS):
        chain.settle(generator)
    return chain.sample(), chain.gaps()


def confounding_notes(x: Floats, gaps: Gaps, terms: tuple[str, ...]) -> list[Note]:
    """Warn of terms that differ only where imputed, whose coefficients then fit that noise."""
    whole, notes = x[(gaps.model == OBSERVED).all(axis=1)], []
    if len(whole) <= 2 * len(terms):  # too few for a dependence to be more than chance
        return []
    varies = np.ptp(whole, axis=0) > _UNCHANGED
    for combination in dependent_columns(whole.T @ whole).values():
        tied = np.flatnonzero((np.abs(combination) > _INVOLVED) & varies)
        if any(0 < np.isin(tied, column.decides).sum() < len(tied) for column in gaps.columns):
            message = (
                f"The terms {', '.join(repr(terms[j]) for j in tied)} determine each other "
                "wherever they were recorded, so their coefficients mean nothing. Leave one out."
            )
            notes.append(COLLINEAR.plain(message))
    return notes


def completed_frame(frame: pd.DataFrame, gaps: Gaps) -> pd.DataFrame:
    """Return the table's own columns, with the values that were drawn."""
    frame = frame.copy()
    for j, column in enumerate(gaps.columns):
        if column.name in frame:
            rows = gaps.model[:, j] != OBSERVED
            frame.loc[rows, column.name] = np.array(column.candidates)[gaps.code[rows, j]]
    return frame


def _column(
    name: str, column: pd.Series, unknown: Flags, recoder: Recoder, known: Floats, copies: Ints
) -> tuple[GapColumn, Ints]:
    """`copies` are the columns of `known` that hold it as a surrogate, an item or the baseline."""
    has_levels = is_categorical(column) or recoder.encoder.levels.get(name) is not None
    if has_levels or column.nunique() <= 2:
        code, levels = pd.factorize(column, sort=True)
        candidates, basis = tuple(levels.tolist()), np.eye(len(levels))
        if len(levels) > _MOST_LEVELS:
            raise public_error(
                f"Column {name!r} has over {_MOST_LEVELS} levels, too many to impute. Group them, "
                'or set missing_covariates to "indicator".'
            )
        own = basis[code]
    else:
        values = column.to_numpy(np.float64)
        numbers = _candidates(values[~unknown])
        code = np.searchsorted((numbers[1:] + numbers[:-1]) / 2, values)
        candidates = tuple(numbers.tolist())
        basis, own = (
            ((each - values.mean()) / values.std())[:, None] for each in (numbers, values)
        )
    terms, table = _terms(name, candidates, recoder)
    slopes = np.linalg.lstsq(np.c_[np.ones(len(own)), own], known[:, copies])[0]
    copied = np.broadcast_to(slopes[0] + basis @ slopes[1:], (*table.shape[:2], len(copies)))
    table = np.concatenate([table, copied], axis=2)
    return GapColumn(name, candidates, basis, np.r_[terms, copies], table), code.astype(np.int64)


def _candidates(observed: Floats) -> Floats:
    """Observed values, so that each is in range, and whole if the column is."""
    distinct = np.unique(observed)
    if len(distinct) <= _MOST_EXACT:
        return distinct
    ordered = np.sort(observed)
    bands = np.split(ordered, np.rint(_BANDS * len(ordered)).astype(np.int64))
    return np.unique([band[np.abs(band - band.mean()).argmin()] for band in bands if len(band)])


def _terms(name: str, candidates: tuple[float | str, ...], recoder: Recoder) -> tuple[Ints, Floats]:
    """The design's columns that depend on this one, and their values at each candidate."""
    if name not in recoder.encoder.levels:
        return np.empty(0, np.int64), np.empty((1, len(candidates), 0))
    encoder = recoder.encoder
    if isinstance(encoder, ColumnEncoder) and not any(name in p for p in encoder.interactions):
        # A main effect, so one patient stands for all.
        x = recoder.design(np.zeros(len(candidates), np.int64), {name: candidates})
        terms = np.flatnonzero(np.ptp(x, axis=0) > _UNCHANGED)
        return terms, x[None, :, terms]
    everyone = np.arange(len(recoder.frame))
    x, changes = recoder.design(everyone, {}), []
    for candidate in candidates:
        other = recoder.design(everyone, {name: candidate})
        changed = np.flatnonzero((np.abs(other - x) > _UNCHANGED).any(axis=0))
        other = other[:, changed]
        changes.append((changed, other[:1] if _alike(other) else other))
    terms = np.unique(np.concatenate([changed for changed, _ in changes]))
    unchanged = (x[:, np.setdiff1d(terms, changed)] for changed, _ in changes)
    alike = all(len(other) == 1 for _, other in changes) and all(map(_alike, unchanged))
    table = np.repeat(x[: 1 if alike else None, None, terms], len(candidates), axis=1)
    for g, (changed, other) in enumerate(changes):
        table[:, g, terms.searchsorted(changed)] = other
    return terms, table


def _alike(rows: Floats) -> bool:
    return bool((np.abs(rows - rows[0]) <= _UNCHANGED).all())


def _with_sharers(
    column: GapColumn, columns: list[GapColumn], unknown: pd.DataFrame, recoder: Recoder
) -> GapColumn:
    sharers = [
        k
        for k, other in enumerate(columns)
        if other is not column and np.isin(other.decides, column.decides).any()
    ]
    column = replace(column, shares_with=tuple(sharers))
    if len(sharers) != 1:
        return column
    other = columns[sharers[0]]
    rows, count = np.flatnonzero(unknown[other.name]), len(column.candidates)
    if not 0 < len(rows) * count * len(other.candidates) <= _MOST_PAIRED:
        return column
    terms = column.decides[column.decides < len(recoder.kept)]
    each, own = np.repeat(rows, count), column.candidates * len(rows)
    paired = [
        recoder.design(each, {column.name: own, other.name: value})[:, terms]
        for value in other.candidates
    ]
    return replace(column, paired=np.stack([x.reshape(len(rows), count, -1) for x in paired], 1))


def _forms(
    frame: pd.DataFrame, names: list[str], sources: tuple[tuple[str, ...], tuple[str, ...]]
) -> tuple[list[Ints], Flags]:
    """Each form that some patients lack: its columns of `known`, and who has most of it."""
    groups = [[name] for name in dict.fromkeys(sources[0])] + [list(dict.fromkeys(sources[1]))]
    forms, has = [], [np.empty((len(frame), 0), bool)]
    for group in (each for each in groups if each and each[0] in frame):
        answered = frame[group].notna().mean(axis=1).to_numpy() > 0.5
        if not answered.all():
            forms.append(np.flatnonzero(np.isin(names, group)))
            has.append(answered[:, None])
    return forms, np.hstack(has)


def _models(
    columns: list[GapColumn], unknown: Flags, known: Floats, forms: list[Ints], has: Flags, n1: int
) -> tuple[tuple[GapModel, ...], Ints]:
    """A patient is imputed only from forms that they have: a filled-in form would mislead."""
    models: list[GapModel] = []
    assigned = np.full(unknown.shape, OBSERVED)
    for j, column in enumerate(columns):
        rows = np.flatnonzero(unknown[:, j])
        reads = has[rows]
        _, member, size = np.unique(reads, axis=0, return_inverse=True, return_counts=True)
        rare = size[member] < _RARE_FORMS * len(rows)
        reads[rare] = reads[rare].all(axis=0)
        for pattern in np.unique(reads, axis=0):
            used = np.flatnonzero(pattern).tolist()
            while used and (has[:n1, used].all(1) & ~unknown[:n1, j]).sum() < FEWEST_WITH_VALUE:
                used.remove(min(used, key=lambda form: has[:n1, form].sum()))
            unread = [form for k, form in enumerate(forms) if k not in used]
            # What does not vary among those who have the column would stand in for an intercept.
            training = has[:, used].all(axis=1) & ~unknown[:, j]
            varies = np.flatnonzero(np.ptp(known[training], axis=0) > _UNCHANGED)
            predictors = np.setdiff1d(varies, np.concatenate([column.decides, *unread]))
            assigned[rows[(reads == pattern).all(axis=1)], j] = len(models)
            models.append(GapModel(j, tuple(used), predictors))
    return tuple(models), assigned
