"""Store a workspace of the present format: `python -m tests.pipeline.store_workspace`.

Run it when a format is new. Never remake the workspace of a format that has been released: it
stands for those that users hold. Its patients are synthetic.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from sdglm.tasks._record.manifest import FILE, FORMAT
from sdglm.tasks._store.workspace import Workspace
from tests.pipeline.hospital import Hospital
from tests.pipeline.support import last_manifest, plain_environment


def main():
    target = Path(__file__).parent / "stored" / f"format-{FORMAT}"
    with tempfile.TemporaryDirectory() as folder:
        hospital, workspace = Hospital(Path(folder, "hospital")), Workspace.at(Path(folder, "work"))
        hospital.configure(model={"pooling": "auto", "bootstrap": 60})  # enough to measure a gain
        command = [Path(sys.executable).with_name("sdglm"), "run", hospital.study]
        subprocess.run(command, env=plain_environment(SDGLM_WORKSPACE=workspace.root), check=True)

        manifest = last_manifest(workspace)
        manifest.study["folder"] = "."
        (workspace.runs / manifest.run_id / FILE).write_bytes(manifest.sealed())
        for claim in workspace.root.glob("studies/*.json"):
            claim.write_text(claim.read_text().replace(folder, "/srv"))
        # The formats of the two databases are Prefect's and MLflow's to keep.
        left_out = shutil.ignore_patterns("prefect-home", "ml*", "logs", "locks", "keys")
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(workspace.root, target, ignore=left_out)


if __name__ == "__main__":
    main()
