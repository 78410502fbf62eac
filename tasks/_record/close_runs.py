"""The earlier runs that must not be released beside this one, since few outcomes differ."""

from collections.abc import Sequence

from sdglm._cohort.cohort import Cohort
from sdglm._disclosure.differences import differing_outcomes
from sdglm._disclosure.record import CloseRun
from sdglm.tasks._record.earlier_scores import stored_cohort
from sdglm.tasks._record.manifest import Manifest
from sdglm.tasks._store.objects import Store


def close_runs(
    cohort: Cohort, earlier: Sequence[Manifest], store: Store, min_cell: int
) -> list[CloseRun]:
    """Return the earlier runs whose outcomes differ from this cohort's, but by under `min_cell`."""
    is_close = {cohort.digest: False}  # by digest, since many runs can share a cohort
    found = []
    for run in earlier if min_cell > 1 else ():
        if run.findings is None:  # it wrote no report
            continue
        then = run.findings.cohort
        if then.digest not in is_close:
            gained = cohort.responders + cohort.counted_poor - then.responders - then.counted_poor
            alike = abs(gained) < min_cell
            # Those reached by a chase are not among the responders, so the totals do not tell.
            stored = stored_cohort(run, store) if alike or cohort.chase is not None else None
            # A cohort that was pruned or erased cannot show that it was far enough.
            is_close[then.digest] = (
                alike if stored is None else 0 < differing_outcomes(stored, cohort) < min_cell
            )
        if is_close[then.digest]:
            found.append(CloseRun(run.run_id, run.data_date))
    return found
