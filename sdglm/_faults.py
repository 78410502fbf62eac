"""Gather what is wrong with the input, so that one error reports all of it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from sdglm._errors import SEE_CHECK, Fault, Group, InputError

_MOST_IN_PUBLIC = 10  # a log's line stays readable; `check` lists them all


class Faults:
    """This collects each fault once, in the order found."""

    def __init__(self) -> None:
        self._found: dict[object, Fault] = {}

    def __iter__(self) -> Iterator[Fault]:
        return iter(self._found.values())

    def __len__(self) -> int:
        return len(self._found)

    def add(self, faults: Iterable[Fault]) -> None:
        """Keep those of the faults that are not yet known."""
        for fault in faults:
            # The same cells may be met twice, among different rows and so with different counts.
            key = (fault.section, fault.column, fault.cells) if fault.cells else fault.message
            self._found.setdefault(key, fault)

    @contextmanager
    def gathering(self, group: Group | None = None) -> Iterator[None]:
        """Keep the block's `InputError`, and go on after the block."""
        try:
            yield
        except InputError as error:
            self.add(fault.under(group) if group else fault for fault in error.faults)

    def refuse(self) -> None:
        """Raise one error that reports every fault, if there are any."""
        if self:
            raise refusal_of(list(self))


def refusal_of(faults: Sequence[Fault], advice: str = "", lines: str = "") -> InputError:
    """Return one error that reports all these faults.

    `advice` closes the message, and `lines` are the TOML that it offers.
    """
    message, public = faults[0].message, faults[0].public
    if len(faults) > 1:
        message = "\n\n".join([f"The input has {len(faults)} problems.", *_groups(faults, lines)])
        wordings = list(dict.fromkeys(fault.public.removesuffix(SEE_CHECK) for fault in faults))
        public = " ".join([*wordings[:_MOST_IN_PUBLIC], "Run `sdglm check` to see every problem."])
    message = "\n\n".join(filter(None, (message, advice, lines.rstrip())))
    return InputError(message, public=public, faults=tuple(faults), lines=lines)


def _groups(faults: Sequence[Fault], lines: str) -> Iterator[str]:
    for group in Group:
        # Where the lines to paste are the remedy, it need not be said for each column.
        texts = [f.fact if lines and f.settled else f.message for f in faults if f.group is group]
        if texts:
            yield "\n".join([f"{group.value}:", *(f"- {text}" for text in texts)])
