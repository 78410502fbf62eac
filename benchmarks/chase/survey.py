"""Check this benchmark's two-phase weights against R's survey::twophase, on the same samples."""

import io
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from benchmarks.chase.repeat import weighted
from benchmarks.chase.scenarios import Scenario

SAMPLES = 2  # of each scenario


def agreement_with_survey(scenarios: Iterable[Scenario]) -> str:
    """Return a sentence with the largest differences from R, or one that says R is absent."""
    rscript = shutil.which(os.environ.get("RSCRIPT", "Rscript"))
    if rscript is None:
        return "survey::twophase was not run. Put Rscript on PATH, or give its path in RSCRIPT."
    found = pd.concat(differences_from_survey(each, rscript) for each in scenarios).dropna()
    return (
        f"Over {len(found)} estimates, two-phase weights differ from survey::twophase by at most "
        f"{found['difference'].abs().max():.0e}, and their standard errors by a share of at most "
        f"{(found['error_ratio'] - 1).abs().max():.0e}."
    )


def differences_from_survey(scenario: Scenario, rscript: str) -> pd.DataFrame:
    """Return, for each sample and term, our estimate less R's and our error over R's."""
    samples = [scenario.sample(repeat) for repeat in range(SAMPLES)]
    ours = pd.concat([weighted(scenario, table) for table in samples], ignore_index=True)
    stacked = pd.concat(samples, keys=range(SAMPLES), names=["sample"]).reset_index("sample")
    columns = ["sample", "responded", *scenario.patients.covariates]
    family = "quasibinomial" if scenario.binary else "gaussian"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "samples.csv"
        stacked[columns].assign(y=scenario.x_and_y(stacked)[1]).to_csv(path, index=False)
        command = [rscript, str(Path(__file__).with_suffix(".R")), str(path), family]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    theirs = pd.read_csv(io.StringIO(done.stdout))
    return pd.DataFrame(
        {
            "difference": ours["estimate"] - theirs["estimate"],
            "error_ratio": ours["std_error"] / theirs["std_error"],
        }
    )
