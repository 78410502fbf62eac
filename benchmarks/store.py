"""What the store takes for 60 monthly waves, and for one refit: `python -m benchmarks.store`.

The knee data is cut into 60 waves. A snapshot is taken as each arrives, and the last is fitted.
"""

import tempfile
import zipfile
from collections import Counter
from pathlib import Path

from benchmarks.commands import KNEE_STUDY, REFERENCE
from sdglm._study import load_study
from sdglm.flows._engine.steps import Steps
from sdglm.flows._prepare import prepare
from sdglm.flows.refit import estimate
from sdglm.tasks._store.objects import Store
from sdglm.tasks.ingest import snapshot

WAVES = 60
REPLICATES = 25  # one batch; the patients' tables do not depend on it


def main() -> None:
    [path] = (REFERENCE / "nhs-knee").glob("*1819.csv.zip")
    with zipfile.ZipFile(path) as archive:
        [member] = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        header, *lines = archive.read(member).splitlines(keepends=True)
    knee = load_study(KNEE_STUDY)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table = knee.table.model_copy(update={"path": ("wave-*.csv",)})
        model = knee.model.model_copy(update={"bootstrap": REPLICATES})
        study = knee.model_copy(update={"folder": folder, "table": table, "model": model})
        steps = Steps(Store(str(folder / "store")))
        for wave in range(WAVES):
            (folder / f"wave-{wave}.csv").write_bytes(b"".join([header, *lines[wave::WAVES]]))
            files = steps.run(snapshot, study=study, as_of=None)
        prepared = prepare(steps, files, study, None)
        estimate(steps, prepared.problem, prepared.settings, study)
        totals = Counter[str]()
        for artifact in steps.artifacts:
            totals[artifact.stage] += artifact.size
        for label, pattern in (("the waves", "wave-*"), ("sources", "store/sources/*")):
            totals[label] = sum(file.stat().st_size for file in folder.glob(pattern))
    for label, size in totals.most_common():
        print(f"{label:16} {size / 1e6:6.2f} MB")


if __name__ == "__main__":
    main()
