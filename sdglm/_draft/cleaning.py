"""Gather the `missing` and `recode` rules on which the draft's other choices rest."""

from collections.abc import Iterator

from sdglm._draft.blank_forms import BlankTotal
from sdglm._draft.direction import Direction
from sdglm._draft.layout import Layout
from sdglm._draft.lines import rules
from sdglm._draft.predictors import Predictors
from sdglm._draft.profile import ExtractProfile
from sdglm._draft.records import Match
from sdglm._extracts.cells.cell import cell_of
from sdglm._study.toml_text import Value

_Rules = dict[str, tuple[Value, str]]  # column -> its rule, and the reason


def cleaning_tables(
    layout: Layout,
    predictors: Predictors,
    match: Match,
    blank_totals: dict[str, BlankTotal],
    direction: Direction | None,
    names: dict[str, dict[str, str]],
) -> Iterator[Iterator[str]]:
    """Yield the lines of each table of rules. `names` are those of the covariates' codes."""
    sources = {"table": layout.table, "surveys": layout.surveys}
    for section, profile in sources.items():
        if profile is None:
            continue
        missing = _blank_forms(profile, blank_totals)
        recode: _Rules = {
            name: (codes, "so that both sources spell it alike")
            for name, codes in match.recodes[section].items()
        }
        if direction and (section == "surveys" or layout.surveys is None):
            turned = direction.item_recodes.items()
            recode |= {name: (codes, "CHECK: see `higher_is_better`") for name, codes in turned}
        if section == "table":
            recode |= {name: (codes, "the published codes") for name, codes in names.items()}
            missing |= _codes_among_categories(profile, predictors)
        # `sdglm check` gives whole tables to paste, and TOML allows each table only once.
        used = [each.name for each in predictors.items if each.proposed]
        used += [each.name for each in predictors.chosen if section == "table"]
        if missing:
            missing = _clear_codes(profile, used) | missing
        if recode:
            recode = recode | _tick_boxes(profile, used)
        yield rules(f"{section}.missing", missing)
        yield rules(f"{section}.recode", recode)


def _blank_forms(profile: ExtractProfile, totals: dict[str, BlankTotal]) -> _Rules:
    found: _Rules = {}
    for name, total in totals.items():
        if name in profile.columns:
            loses_some = total.has_real_zeros and not total.is_rescored
            reason = "CHECK: it is 0 where the form is blank"
            reason += ". Its real zeros are lost too, so export blanks as empty" * loses_some
            found[name] = _codes(profile, name), reason
    return found


def _codes_among_categories(table: ExtractProfile, predictors: Predictors) -> _Rules:
    """Once a column is categorical, a code such as 99 would pass for a level."""
    coded = [
        name
        for name in predictors.categorical
        if any(cell_of(code).number is not None for code in table.columns[name].missing_codes)
    ]
    return _clear_codes(table, coded)


def _clear_codes(profile: ExtractProfile, names: list[str]) -> _Rules:
    return {
        name: (_codes(profile, name), "CHECK: it seems to mean no value")
        for name in names
        if name in profile.columns and profile.columns[name].missing_codes
    }


def _codes(profile: ExtractProfile, name: str) -> list[Value]:
    codes = sorted(profile.columns[name].missing_codes)
    return [int(code) if code.removeprefix("-").isdecimal() else code for code in codes]


def _tick_boxes(profile: ExtractProfile, names: list[str]) -> _Rules:
    return {
        name: (
            {c.level: int(c.number == 1) for c in sorted(profile.answers(name).cells) if c.text},
            "CHECK: a tick box",
        )
        for name in names
        if name in profile.columns and profile.columns[name].kind == "tick box"
    }
