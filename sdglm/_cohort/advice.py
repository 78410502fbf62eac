"""Merge the rules that would mend a study with those it has, and write them as TOML."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sdglm._errors import Fault, Rule
from sdglm._extracts.cells.names import normalise_name, rules_for
from sdglm._study import Study
from sdglm._study.toml_text import literal, quoted


def with_rules(study: Study, rules: Iterable[Rule]) -> Study:
    for rule in rules:
        source = getattr(study, rule.section)
        name, value = _merged(study, rule)
        table = {**getattr(source, rule.key), name: value}
        study = study.model_copy(update={rule.section: source.model_copy(update={rule.key: table})})
    return study


def settled_rules(faults: Iterable[Fault]) -> list[Rule]:
    return [fault.options[0] for fault in faults if fault.settled]


def lines_to_paste(study: Study, faults: Sequence[Fault]) -> str:
    """Whole tables, since TOML cannot open one twice. What is in doubt is commented out."""
    mended = with_rules(study, settled_rules(faults))
    blocks = []
    for section, key in sorted({(r.section, r.key) for f in faults for r in f.options}):
        header = f"[{section}.{key}]"
        rules = getattr(getattr(mended, section), key)
        if getattr(getattr(study, section), key):
            header += f"  # REPLACES the study's `{key}` rules, which are all kept here"
        lines = [header, *(_line(name, value) for name, value in rules.items())]
        blocks.append("\n".join([*lines, *_questions(mended, faults, section, key)]) + "\n")
    return "\n".join(blocks)


def _questions(study: Study, faults: Sequence[Fault], section: str, key: str) -> Iterator[str]:
    """One line for each column, which stands in for any line that the column has above."""
    by_column: dict[str, list[Rule]] = {}
    for rule in (rule for fault in faults if not fault.settled for rule in fault.options):
        if (rule.section, rule.key) == (section, key):
            by_column.setdefault(rule.column, []).append(rule)
    for rules in by_column.values():
        name, value = _merged(with_rules(study, rules), rules[-1])
        instead = name in getattr(getattr(study, section), key)
        note = ", in place of its line above" if instead else ""
        yield f"# {_line(name, value)}  # only if {rules[0].condition}{note}"


def _merged(study: Study, rule: Rule) -> tuple[str, Any]:
    """A rule under a column's own name hides the patterns' rules, so it takes them in."""
    table = getattr(getattr(study, rule.section), rule.key)
    name = next(
        (each for each in table if normalise_name(each) == normalise_name(rule.column)), rule.column
    )
    present = rules_for(rule.column, table) or rules_for(rule.heading, table)
    if isinstance(rule.values, dict):
        return name, {old: new for each in (*present, rule.values) for old, new in each.items()}
    return name, tuple(dict.fromkeys(code for each in (*present, rule.values) for code in each))


def _line(name: str, value: Any) -> str:
    return f"{quoted(name)} = {literal(value, bare_codes=True)}"
