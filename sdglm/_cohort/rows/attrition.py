"""The running account of a source's rows."""

from dataclasses import replace

from sdglm._cohort.cohort import AttritionStep


class Attrition:
    def __init__(self, source: str, rows: int) -> None:
        self.steps = [AttritionStep(source, "Rows read", 0, rows)]

    def record(self, label: str, remaining: int, responders: int | None = None) -> int:
        """Note how many rows are left, and return how many went. Idle steps are left out."""
        last = self.steps[-1]
        removed = last.remaining - int(remaining)
        if removed:
            self.steps.append(
                AttritionStep(last.source, label, removed, int(remaining), responders)
            )
        return removed

    def know_responders(self, responders: int) -> None:
        """Among the rows that are left."""
        self.steps[-1] = replace(self.steps[-1], responders=responders)

    def record_poor(self, label: str, count: int) -> None:
        if count:
            self.steps.append(replace(self.steps[-1], label=label, removed=0, poor=count))
