"""What an instrument is: items with ranges and answer labels, and a rule that scores them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from sdglm._arrays import Floats
from sdglm._errors import public_error
from sdglm._extracts.cells.names import normalise_name
from sdglm._study.sources import CustomInstrument

Scale = Mapping[str, int]  # a pattern for an answer's words -> its code


@dataclass(frozen=True)
class Item:
    """One question of an instrument, with its range of codes and its answers' labels."""

    name: str
    low: int
    high: int
    scales: tuple[Scale, ...] = ()  # a column's labels all come from one of them
    aliases: tuple[str, ...] = ()
    scored: bool = True
    against: bool = False  # its codes run the other way from the other items'
    flipped_before_v12: bool = False
    # A pattern for the answers that only another form of it has, and what to say of one.
    other_form: tuple[str, str] | None = None


@dataclass(frozen=True)
class Instrument:
    items: tuple[Item, ...]
    score: Callable[[Floats], Floats]  # from a column for each scored item; NaN is no answer
    ordered: bool = False  # whether it matters which column is which item

    @property
    def scored(self) -> tuple[Item, ...]:
        return tuple(item for item in self.items if item.scored)

    @property
    def score_range(self) -> tuple[float, float]:
        """The scores of the worst and of the best answer to every item, the lower first."""
        ends = [(i.high, i.low) if i.against else (i.low, i.high) for i in self.scored]
        low, high = sorted(self.score(np.array(ends, dtype=float).T).round(10).tolist())
        return low, high


def words(label: str) -> str:
    """A label without its case or punctuation. Signs stay, since <5 is not >5."""
    return " ".join(re.findall(r"[^\W_]+|[<>≤≥+]", normalise_name(label)))


def scale(labels: str, first: int, step: int = 1) -> Scale:
    """From patterns separated by semicolons, with codes counted from `first`."""
    return {label.strip(): first + step * index for index, label in enumerate(labels.split(";"))}


def prorated_sum(answers: Floats, max_missing: int = 0) -> Floats:
    """Up to `max_missing` unanswered items take the mean of the others."""
    items, answered = answers.shape[1], (~np.isnan(answers)).sum(axis=1)
    total = np.nansum(answers, axis=1) * items / np.maximum(answered, 1)
    return np.where(answered >= items - max_missing, total, np.nan)


def look_up(table: tuple[float, ...], total: Floats) -> Floats:
    """`table` starts at a total of 0. A prorated total is rounded, halves upward."""
    index = np.floor(np.nan_to_num(total) + 0.5).astype(np.int64)
    return np.where(np.isnan(total), np.nan, np.array(table)[index])


def from_description(described: CustomInstrument) -> Instrument:
    labels = {re.escape(words(label)): code for label, code in described.labels.items()}
    if any(labels[re.escape(words(label))] != code for label, code in described.labels.items()):
        raise public_error(
            "Two `labels` under [instruments] differ only in punctuation or case. Give their "
            "codes under `recode` instead."
        )
    items = tuple(
        Item(name, *described.range, (labels,), against=name in described.reverse)
        for name in described.items
    )
    return Instrument(items, partial(_described_score, described), ordered=bool(described.reverse))


def _described_score(described: CustomInstrument, answers: Floats) -> Floats:
    (low, high), count = described.range, len(described.items)
    reverse = [name in described.reverse for name in described.items]
    total = prorated_sum(np.where(reverse, low + high - answers, answers), described.max_missing)
    if described.lookup is not None:
        return look_up(described.lookup, total - count * low)
    if described.score == "percent":
        return 100 * (total - count * low) / (count * (high - low))
    return total / count if described.score == "mean" else total
