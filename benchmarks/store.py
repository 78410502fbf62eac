"""The store's size after 60 monthly refits: `python -m benchmarks.store`.

The knee data is cut into 60 waves, and each refit reads all that have arrived.
"""

import tempfile
import zipfile
from collections import Counter
from pathlib import Path

from benchmarks.commands import KNEE_STUDY, REFERENCE
from sdglm._study import load_study
from sdglm.flows import chain
from sdglm.flows._engine.steps import Steps
from sdglm.tasks._store.objects import Store
from sdglm.tasks.ingest import snapshot

WAVES = 60
REPLICATES = 25  # one batch; the patients' tables do not depend on it


def main() -> None:
    [path] = (REFERENCE / "nhs-knee").glob("*1819.csv.zip")
    with zipfile.ZipFile(path) as archive:
        [member] = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        header, *lines = archive.read(member).splitlines(keepends=True)
    knee, sizes = load_study(KNEE_STUDY), {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table = knee.table.model_copy(update={"path": ("wave-*.csv",)})
        model = knee.model.model_copy(update={"bootstrap": REPLICATES})
        study = knee.model_copy(update={"folder": folder, "table": table, "model": model})
        for wave in range(WAVES):
            (folder / f"wave-{wave}.csv").write_bytes(b"".join([header, *lines[wave::WAVES]]))
            steps = Steps(Store(str(folder / "store")), threads=1)
            files = steps.run(snapshot, study=study, as_of=None)
            chain.estimate(steps, chain.prepare(steps, files, study, None), None)
            sizes |= {(each.stage, each.sha256): each.size for each in steps.artifacts}
        totals = Counter[str]()
        for (stage, _), size in sizes.items():
            totals[stage] += size
        for label, pattern in (("the waves", "wave-*"), ("the whole store", "store/*/*")):
            totals[label] = sum(file.stat().st_size for file in folder.glob(pattern))
    for label, size in totals.most_common():
        print(f"{label:16} {size / 1e6:6.1f} MB")


if __name__ == "__main__":
    main()
