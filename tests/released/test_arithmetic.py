"""A run of 6469db1 reproduces and exports with the arithmetic that it used.

Each workspace in `arithmetic-1` was written by that release, on synthetic patients for whom
8dbf3c0 gives other numbers. Only the manifest and the snapshot are kept, since the rest is computed
again. Never remake them: they stand for those that users hold.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from sdglm._errors import InputError
from sdglm._settings import LATEST_ARITHMETIC, Arithmetic
from sdglm.tasks._record.manifest import FILE, arithmetic_to_record, read_manifest
from tests.released.process import printed_by

RELEASED = Path(__file__).parent
STORED = sorted((RELEASED / "arithmetic-1").iterdir())


@pytest.fixture(params=STORED, ids=lambda path: path.name)
def run_folder(request, tmp_path):
    [folder] = shutil.copytree(request.param, tmp_path / "workspace").glob("runs/*")
    return folder


def cli(command, run_folder, *options, status=0):
    arguments = (command, run_folder.name, *options, "--workspace", "workspace", "--json")
    return json.loads(printed_by("sdglm", *arguments, folder=run_folder.parents[2], status=status))


@pytest.mark.slow
def test_the_run_reproduces_and_exports_its_own_estimates(run_folder, tmp_path):
    assert cli("export", run_folder, "--to", "tables")["recomputed"]["reproduced"]
    exported = pd.read_parquet(tmp_path / "tables" / "debias.parquet")
    stored = [row.estimate for row in read_manifest(run_folder).findings.coefficients]
    assert list(exported["estimate"]) == pytest.approx(stored, abs=1e-4)


@pytest.mark.slow
def test_the_second_arithmetic_gives_these_patients_other_numbers(run_folder):
    manifest = read_manifest(run_folder)
    manifest.arithmetic = int(Arithmetic.SECOND_RELEASE)
    (run_folder / FILE).write_bytes(manifest.sealed())
    again = cli("reproduce", run_folder, status=1)
    assert again["same_cohort"] and again["largest_difference"] > 0.01


def test_a_manifest_tells_its_arithmetic():
    first = read_manifest(next(STORED[0].glob("runs/*")))
    second = read_manifest(next(RELEASED.glob("erased-2/workspace/runs/*")))
    assert first.arithmetic_used() == Arithmetic.FIRST_RELEASE
    assert second.arithmetic_used() == Arithmetic.SECOND_RELEASE

    new = second.model_copy(update={"arithmetic": arithmetic_to_record()})
    assert new.arithmetic_used() == LATEST_ARITHMETIC
    with pytest.raises(InputError, match="Upgrade sdglm"):
        second.model_copy(update={"arithmetic": LATEST_ARITHMETIC + 1}).arithmetic_used()
