"""Pick out of a study the rules that its model's covariates need, and nothing else."""

from collections.abc import Iterator

from sdglm._cohort.new_patients import as_item, value_rules
from sdglm._cohort.rows.sources import Extracts
from sdglm._cohort.variables.offered import AGE
from sdglm._extracts.cells.cell import cell_of
from sdglm._extracts.cells.names import normalise_name, rules_for
from sdglm._extracts.extract import Extract
from sdglm._extracts.snapshot import Snapshot
from sdglm._instruments.scorer import instrument_of
from sdglm._model.covariate_rules import CovariateRules, Rules, value_key
from sdglm._model.predictor import Predictor
from sdglm._study import Study

_AGES = (0, 120)  # as for an age that is worked out from a date of birth


def declared_rules(study: Study, predictor: Predictor) -> CovariateRules:
    """Those of the study file. Filters, and the rules of other columns, are left behind."""
    source, scope = value_rules(study), predictor.scope
    levels = scope.readable_levels(predictor.encoder)
    if scope.baseline:
        levels = {scope.baseline: None, **levels}
    covariates = {}
    for name, known in levels.items():
        heading = _heading(study, name)
        item, version = (None if known else as_item(study, source, heading)) or (None, None)
        recodes = rules_for(heading, source.recode)
        covariates[name] = Rules(
            levels=known,
            missing=tuple(code for codes in rules_for(heading, source.missing) for code in codes),
            valid=tuple(code for codes in rules_for(heading, source.valid) for code in codes),
            recode={old: new for recode in recodes for old, new in recode.items()},
            item=item,
            version=version,
            range=(item.low, item.high) if item else _range(study, heading),
            usual=scope.limits.get(name),
        )
    return CovariateRules(covariates=covariates, decimal=source.decimal, id_column=source.id)


def with_labels(declared: CovariateRules, study: Study, snapshot: Snapshot) -> CovariateRules:
    """Add what only the extracts tell: their codes' labels, and which values they never hold."""
    reader = Extracts(snapshot)
    extracts = [reader.read(study, source) for source in (study.surveys, study.table) if source]
    covariates = {}
    for name, rules in declared.covariates.items():
        heading = _heading(study, name)
        holders = [each for each in extracts[: 1 if heading != name else None] if heading in each]
        labels = dict(pair for extract in holders for pair in _labels(extract, heading))
        never_raw: set[str] = set()
        if holders and not (rules.item and rules.item.flipped_before_v12):
            seen = [cell for extract in holders for cell in extract.column(heading).cells]
            named = map(cell_of, (*labels, *rules.recode, *rules.missing))
            never_raw = rules.recoded_values() - set(map(value_key, (*seen, *named)))
        update = {"labels": labels, "recoded_only": tuple(sorted(never_raw))}
        covariates[name] = rules.model_copy(update=update)
    return declared.model_copy(update={"covariates": covariates})


def _heading(study: Study, name: str) -> str:
    return name.removeprefix("pre.") if study.surveys else name


def _labels(extract: Extract, heading: str) -> Iterator[tuple[str, str]]:
    for sheet in extract.sheets:
        for position in sheet.positions(heading):
            yield from sheet.labels.get(sheet.header[position], {}).items()


def _range(study: Study, heading: str) -> tuple[float, float] | None:
    outcome, source = study.outcome, value_rules(study)
    if outcome.range and normalise_name(heading) == normalise_name(
        _heading(study, outcome.pre or "")
    ):
        return outcome.range
    for name, score in source.scores.items():
        if normalise_name(name) == normalise_name(heading):
            return instrument_of(f"The score {name}", score, study.instruments).score_range
    return _AGES if source.birth_date and normalise_name(heading) == AGE else None
