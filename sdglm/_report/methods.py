"""The methods paragraph, from the settings and from what the fit really did."""

from dataclasses import replace

from sdglm._design.checks.ceilings import CEILING, starting_scores
from sdglm._design.items import CONSTANT_ITEM
from sdglm._families import FAMILIES
from sdglm._inference.gap_rules import gap_sentences
from sdglm._inference.result import Fitted, predictor_of
from sdglm._method.averaging import IMPUTATIONS
from sdglm._method.methods import METHODS
from sdglm._method.methods.complete_case import CompleteCase
from sdglm._report.context import ReportContext
from sdglm._report.phrases import ending_sentences, listed
from sdglm._settings import Settings

_REDUCTIONS = {
    "sliced": "sliced regression",
    "mave": "minimum average variance estimation",
    "sir": "sliced inverse regression",
}
_BASELINE_TERMS = ("baseline score", "baseline score squared")
_LINKS = {
    "kernel": "local linear kernel regression",
    "random-forest": "a random forest",
    "gradient-boosting": "gradient boosting",
    "nearest-neighbours": "nearest neighbours",
}


def methods_paragraph(context: ReportContext) -> str:
    settings = context.study.settings(context.cohort.family)
    sentences = [*_design(context), *_outcome(context), *_model(context)]
    if context.corrected:
        sentences += [
            *_surrogates(context),
            *_correction(context, settings),
            *_gaps(context),
            *_pooling(context),
        ]
    elif context.complete:
        sentences.append("No outcome was missing, so this is an ordinary maximum likelihood fit.")
    elif context.chased:
        sentences.append("The model was first fitted to the responders alone.")
    else:
        sentences.append(CompleteCase().sentence(settings))
    if not context.corrected and context.scale.ratio:
        # Said of every such fit, since separation can describe a level that is not shown.
        sentences.append("A Firth-type penalty is applied if the outcomes are separated.")
    sentences += [
        *_chase(context),
        *_intervals(context, settings),
        f"The random seed was {settings.seed}.",
    ]
    return " ".join(sentences)


def _design(context: ReportContext) -> list[str]:
    windows, cohort, sentences = context.study.windows, context.cohort, []
    dated = context.study.surveys and context.study.surveys.date  # or no window chose a survey
    if windows.pre and dated:
        first, last = windows.pre
        sentences.append(
            f"Baseline surveys were from {-first} to {-last} days before the operation."
        )
    for name, (first, last) in sorted(windows.interim.items(), key=lambda each: each[1]):
        if context.interim and dated:
            sentences.append(
                f"Interim surveys ({name}) were from {first} to {last} days after the operation."
            )
    if windows.post and dated:
        first, last = windows.post
        sentences.append(f"Follow-up surveys were from {first} to {last} days after the operation.")
    if windows.post and cohort.as_of:
        sentences.append(
            f"Patients not yet {windows.post[1]} days after the operation on {cohort.as_of} were "
            "left out."
        )
    return sentences


def _outcome(context: ReportContext) -> list[str]:
    cohort, outcome, sentences = context.cohort, context.study.outcome, []
    if outcome.acceptable is not None:
        side = "below" if outcome.higher_is_better else "above"
        sentences.append(
            f"The outcome was a final score {side} the acceptable state ({outcome.acceptable:g})."
        )
    if cohort.mcid is not None:
        half = outcome.mcid == "half-sd"
        source = (
            ", half the standard deviation of the responders’ change, rounded up" if half else ""
        )
        sentences.append(
            "The outcome was an improvement of less than the minimal clinically important "
            f"difference ({context.mcid:.4g} points{source})."
        )
    return [*sentences, *_ceiling(context), *ending_sentences(context, past=True)]


def _ceiling(context: ReportContext) -> list[str]:
    rule = context.cohort.roles.rule
    if rule is None:
        return []
    start = "too near the best score"
    if rule.best is not None:
        start = starting_scores(replace(rule, mcid=context.mcid), rule.best)
    who = f"Patients who started {start}, and so could not improve by that much,"
    if rule.ceiling == "exclude":
        return [f"{who} were left out."]
    if rule.ceiling == "success":
        return [f"{who} counted as a success if they ended on the best score ({rule.best:g})."]
    if CEILING.among(context.cohort.notes):
        return [f"{who} were kept, and any answer of theirs counted as a poor outcome."]
    return []


def _model(context: ReportContext) -> list[str]:
    roles, classes = context.cohort.roles, predictor_of(context.result).classes
    covariates = ", ".join(dict.fromkeys(row.covariate for row in context.rows))
    covariates = covariates or "an intercept alone"
    model = FAMILIES[context.result.family].model_name
    sentences = [f"We fitted a {model} regression on {covariates}."]
    if classes:
        sentences.append(f"The reference class was {classes[0]}.")
    if roles.missing_covariates == "indicator":
        sentences.append(
            "A covariate that was not recorded entered through an indicator, with a missing "
            "number set to the mean."
        )
    elif roles.missing_covariates == "drop":
        sentences.append("Patients with a missing covariate, if any, were left out.")
    return [*sentences, *_imputation(context)]


def _imputation(context: ReportContext) -> list[str]:
    if not context.imputed:
        return []
    return [
        f"Missing values of {listed(context.imputed)} were imputed from the other covariates, any "
        "surrogates and items, response and, for responders, the outcome, assuming that they were "
        "missing at random given those.",
        f"The estimates average {IMPUTATIONS} imputations, and any bootstrap replicate was "
        "imputed afresh.",
    ]


def _surrogates(context: ReportContext) -> list[str]:
    roles = context.cohort.roles
    used = set(context.result.directions.index) - set(roles.covariates)
    used -= {*roles.interim, roles.certain}
    parts = [context.naming.of(name) for name in roles.surrogates if name in used]
    if _has_item_score(context.result):
        items = len(roles.items) - len(CONSTANT_ITEM.among(context.result.notes))
        parts.append(f"a score built by ridge regression from {items} baseline items")
    sentences = [f"The surrogate, used only to impute, was {listed(parts)}."] if parts else []
    if context.interim:
        sentences.append(
            f"Measurements from after surgery ({', '.join(context.interim)}) served as surrogates, "
            "to impute and to weight. They are not in the model, and prediction does not need them."
        )
    return sentences or ([] if used & set(_BASELINE_TERMS) else ["No surrogate was used."])


def _gaps(context: ReportContext) -> list[str]:
    rules = context.result.diagnostics.gap_rules
    return gap_sentences({rule: tuple(map(context.naming.of, rules[rule])) for rule in rules})


def _pooling(context: ReportContext) -> list[str]:
    gain = context.extras.pooling
    if gain is None:
        return []
    sentences = [
        f"Responders’ outcomes were pooled over {gain.cut_offs} cut-offs of the score, the "
        "threshold among them, assuming that each covariate has the same odds ratio at all of "
        "them (proportional odds near the threshold).",
        "Where a test spoke against that for a covariate, its estimate was drawn back to that of "
        "the threshold alone; any bootstrap replicate made that choice afresh.",
    ]
    if terms := [name for name in _BASELINE_TERMS if name in context.result.directions.index]:
        sentences.append(f"Pooling added the {listed(terms)} to the surrogates.")
    return sentences


def _has_item_score(result: Fitted) -> bool:
    return any(name.startswith("item score") for name in result.directions.index)


def _correction(context: ReportContext, settings: Settings) -> list[str]:
    result, at_first = context.result, "at first " if context.chased else ""
    chosen = "chosen by cross-validation" if settings.dimension == "auto" else "set in advance"
    repeats = f", repeated {settings.repeats} times" if settings.repeats > 1 else ""
    return [
        f"Outcomes were {at_first}assumed missing at random, given the covariates and any "
        "surrogate.",
        f"These were reduced by {_REDUCTIONS[settings.reduction]}, refined by profile least "
        f"squares, to an index of dimension {result.dimension} ({chosen}), from which outcomes "
        "were imputed by "
        f"{_LINKS[settings.link]} with {settings.folds}-fold cross-fitting{repeats}.",
        METHODS[result.method].sentence(settings),
    ]


def _chase(context: ReportContext) -> list[str]:
    if context.chase is None:
        return []
    design = (
        "Non-responders were drawn at random, with known chances, and asked again (two-phase "
        "sampling). Any later answer of those who could have been drawn and were not was set aside."
    )
    if not context.chased:
        return [design, "Too few were reached, so their answers were not used."]
    return [
        design,
        "Among those reached, we measured how far outcomes lay from those predicted from the "
        "responders, on the link scale, with a free level and with slopes on the covariates shrunk "
        "by a ridge, weighting by the inverse chances of being drawn and of being reached.",
        "All other non-responders were given that shift. This assumes that those drawn and not "
        "reached, and any who could not be drawn, were like those reached, given the covariates.",
    ]


def _intervals(context: ReportContext, settings: Settings) -> list[str]:
    found, cluster = context.result.diagnostics, context.cohort.roles.cluster
    if not context.has_intervals:
        return ["No standard errors were computed."]
    if found.replicates - found.failed_replicates > 1:
        refitted = ""
        if context.corrected:
            score = "the item score, " if _has_item_score(context.result) else ""
            refitted = f", each refitting {score}the index, the imputation and the weights"
        if context.chased:
            refitted += f"{', and' if refitted else ', each'} measuring the chase’s shift afresh"
        basis = "percentiles" if settings.interval == "percentile" else "standard errors"
        source = (
            f"The 95% intervals came from the {basis} of {found.replicates:,} "
            f"bootstrap replicates{refitted} "
            f"({found.failed_replicates or 'none'} failed)."
        )
    else:
        source = "The 95% intervals came from analytic (sandwich) standard errors."
    sentences = [source]
    if cluster:
        by = "patient" if context.clustered_by_patient else context.naming.of(cluster)
        sentences.append(
            f"{'Folds and standard' if context.corrected else 'Standard'} errors were clustered "
            f"by {by}, and a t distribution allowed for the number of clusters."
        )
    return [*sentences, "Adjusted p-values are Romano and Wolf’s, over all the coefficients."]
