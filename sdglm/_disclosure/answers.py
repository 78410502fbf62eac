"""All of a run's answers as they may be shown, and the same as JSON, CSV and metrics."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import Any

import pandas as pd

from sdglm._answers.completeness import COMPLETENESS
from sdglm._answers.registry import ANSWERS
from sdglm._disclosure.kinds import Limits, UndeclaredNumberError, released
from sdglm._disclosure.record import CLOSE_RUNS
from sdglm._disclosure.rule import DisclosureRule, Publication, Shown
from sdglm._disclosure.spreadsheet import safe_csv

FOOTNOTE = (
    "Counts are rounded, and responders' figures and response rates come from rounded counts. "
    "A figure that would describe a few patients is hidden, and so is, or is moved (≈), one "
    "other from which it could be subtracted."
)
# The order in which answers.json has been released. Any other answer follows.
_FIRST_IN_JSON = ("means", "providers", "effects", "completeness", "performance", "champion")


@dataclass(frozen=True, eq=False)
class ShownAnswers:
    """What the disclosure rules left of a run's answers."""

    by_name: Mapping[str, Any] = field(default_factory=dict)
    run: Publication | None = None

    def under(self, rule: DisclosureRule[Any, Shown]) -> Shown | None:
        """Return what this rule let through, or None if the run has no such answer to show."""
        return next((shown for each, shown in self._with_rules() if each is rule), None)

    def as_json(self) -> dict[str, Any]:
        """Return the content of answers.json. A table is a list of rows, and hidden is None."""
        parts = [self._entries(rule, shown) for rule, shown in self._with_rules()]
        if self.run and self.run.close:
            runs = [{"run_id": each.run_id, "as_of": str(each.as_of)} for each in self.run.close]
            parts.insert(0, {CLOSE_RUNS: runs})
        return {key: value for part in parts for key, value in part.items()}

    def spreadsheets(self) -> dict[str, str]:
        """Return as CSV, by name, the tables that a reader may want in a spreadsheet."""
        return {
            name: safe_csv(pd.DataFrame(rows, dtype=object))  # so a count beside a gap stays whole
            for rule, shown in self._with_rules()
            for name, rows in self._entries(rule, shown).items()
            if name in rule.spreadsheets and rows
        }

    def metrics(self) -> dict[str, float]:
        """Return the figures for the whole cohort, less those that are hidden."""
        return {
            name: float(value)
            for rule, shown in self._with_rules()
            for name, value in self._metrics(rule, shown)
            if value is not None
        }

    @property
    def _limits(self) -> Limits:
        return replace(self.run.limits if self.run else Limits(), spare_digits=1)

    def _entries(self, rule: DisclosureRule[Any, Any], shown: Any) -> dict[str, Any]:
        return dict(released(rule.as_json(shown), rule.kinds, self._limits))

    def _metrics(
        self, rule: DisclosureRule[Any, Any], shown: Any
    ) -> Iterator[tuple[str, float | None]]:
        before, after = _leaves(rule.as_json(shown)), _leaves(self._entries(rule, shown))
        as_released = dict(zip(before, after, strict=True))
        for name, value in rule.metrics(shown).items():
            if name in rule.kinds:
                yield name, released(value, rule.kinds, self._limits, name)
            elif value in as_released:
                yield name, as_released[value]
            elif math.isfinite(value):
                raise UndeclaredNumberError(f"The metric {name!r} has no declared kind.")

    def _with_rules(self) -> list[tuple[DisclosureRule[Any, Any], Any]]:
        rules = _rules()
        return [(rules[name], shown) for name, shown in self.by_name.items()]


def show_answers(publication: Publication, found: Mapping[str, object]) -> ShownAnswers:
    """Apply its disclosure rule to each exact answer, given by name. None stands for no answer."""
    exact = {COMPLETENESS.name: publication.cohort, **found}
    shown = {
        name: rule.show(exact[name], publication)
        for name, rule in _rules().items()
        if exact.get(name) is not None
    }
    kept = {name: each for name, each in shown.items() if each is not None}
    return ShownAnswers(kept, publication)


def _leaves(content: Any) -> Iterator[Any]:
    if isinstance(content, Mapping | list | tuple):
        for each in content.values() if isinstance(content, Mapping) else content:
            yield from _leaves(each)
    else:
        yield content


def _rules() -> dict[str, DisclosureRule[Any, Any]]:
    rules = {answer.name: resolve_name(answer.disclosure) for answer in ANSWERS}
    return {name: rules[name] for name in (*_FIRST_IN_JSON, *rules)}
