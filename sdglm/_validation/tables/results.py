"""What `simulate` and `validate` publish. All of it may leave the secure area."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from sdglm._validation.tables.targets import Target

FORMAT = 1


@dataclass(frozen=True)
class Results:
    """The text, tables and figures of one run of `simulate` or `validate`."""

    sections: Sequence[str]
    reading: Sequence[str]  # what the sections mean, a point each
    summaries: dict[str, pd.DataFrame]  # each with a row for a scenario and a method
    details: dict[str, pd.DataFrame]
    targets: Sequence[Target]
    full: bool  # whether it had the repeats and draws of the full setting
    figures: dict[str, bytes] = field(default_factory=dict)

    def markdown(self) -> str:
        """Return the text of results.md."""
        return "\n\n".join([*self.sections, *self._reading_section()]) + "\n"

    def plain(self) -> dict[str, Any]:
        """Return the content of results.json."""
        return {
            "format": FORMAT,
            "full": self.full,
            "reading": list(self.reading),
            "targets": [asdict(target) for target in self.targets],
            **{name: table.to_dict("records") for name, table in self.summaries.items()},
        }

    def _reading_section(self) -> list[str]:
        caution = [] if self.full else ["This run is smaller than the full one, so it is rougher."]
        points = "\n".join(f"- {point}" for point in [*caution, *self.reading])
        return ["### What this means", points]
