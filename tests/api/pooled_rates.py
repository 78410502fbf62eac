"""Do a pooled fit's rates cover the truth? `python -m tests.api.pooled_rates [knee spread]`."""

import sys
import warnings
from dataclasses import replace

import pandas as pd

from sdglm._answers.means.table import means_of
from sdglm._threads import one_blas_thread
from tests.api.pooled_patients import fit, patients

SAMPLES, PATIENTS, REPLICATES, POPULATION = 200, 1000, 50, 10**6
BY = ["joint", "region"]  # only the first is a covariate


def rates(data, pooling, seed):
    result = fit(data, pooling=pooling, bootstrap=0, provider=None, seed=seed)
    settings = result._stages.settings.model_copy(update={"bootstrap": REPLICATES})
    groups = result._answerer.patients[BY].astype("category")
    return means_of(replace(result._stages, settings=settings), groups).table


def main(knee_spread):
    everyone = patients(POPULATION, POPULATION, knee_spread)
    poor = everyone["full"] - everyone["pre"] < 7
    truth = [poor.mean(), *(rate for by in BY for rate in poor.groupby(everyone[by]).mean())]
    table = pd.concat(
        rates(patients(seed, PATIENTS, knee_spread), pooling, seed).assign(
            truth=truth, pooling=pooling
        )
        for seed in range(1, SAMPLES + 1)
        for pooling in ("auto", "none")
    )
    table["bias"] = table["estimate"] - table["truth"]
    table["rmse"] = table["bias"] ** 2
    table["coverage"] = table["truth"].between(table["conf_low"], table["conf_high"])
    found = table.groupby(["by", "level", "pooling"])[["bias", "rmse", "coverage"]].mean()
    print(found.assign(rmse=found["rmse"] ** 0.5).round(4))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with one_blas_thread():
        main(float(sys.argv[1]) if len(sys.argv) > 1 else 1)
