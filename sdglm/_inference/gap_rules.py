"""Which rule served the gaps of which surrogate, for the record and the methods paragraph."""

from collections.abc import Mapping

from sdglm._design.problem import Problem

BY_PATTERN, ITERATED = "by-pattern", "iterated"

_MOST_NAMED = 6  # a form can have dozens of items
_SENTENCES = {
    BY_PATTERN: (
        "Where enough of the patients who lacked {names} responded, their outcomes were imputed "
        "from the data that they had, at a level set by those responders. This allows the gap "
        "itself to say something about the outcome, and assumes that responders and "
        "non-responders with the same gaps and the same data fare alike."
    ),
    ITERATED: (
        "Where almost none of the patients who lacked {names} responded, their outcomes were "
        "imputed from patients who had that measurement and were alike in the other data "
        "(iterated expectations). This assumes that dropping out says nothing about the outcome "
        "beyond those data."
    ),
}


def gap_rules(problem: Problem) -> dict[str, tuple[str, ...]]:
    """A surrogate can be under both, as when some skip it and others have dropped out."""
    sample, names = problem.sample, (*problem.surrogate_names, *problem.item_names)
    rules = {}
    for rule, own_level in ((BY_PATTERN, True), (ITERATED, False)):
        patterns = zip(sample.lacking, sample.own_level, strict=True)
        columns = {j for lacking, own in patterns if own == own_level for j in lacking}
        if served := [name for j, name in enumerate(names) if j in columns]:
            rules[rule] = tuple(dict.fromkeys(served))
    return rules


def gap_sentences(rules: Mapping[str, tuple[str, ...]]) -> list[str]:
    """Return a sentence for each rule, as plain text with column names in it and no count."""
    return [_SENTENCES[rule].format(names=_listed(names)) for rule, names in rules.items()]


def _listed(names: tuple[str, ...]) -> str:
    shown = [*names[:_MOST_NAMED], *(["other columns"] if len(names) > _MOST_NAMED else [])]
    return " or ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
