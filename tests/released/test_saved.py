"""Models that 8dbf3c0 wrote with `Result.save`, for synthetic patients, predict as they did.

Beside each model in `saved` is what its `Result` predicted for `patients.csv`.
"""

from pathlib import Path

import pandas as pd
import pytest

import sdglm

SAVED = Path(__file__).with_name("saved")


@pytest.mark.filterwarnings("ignore:Some patients lack")
@pytest.mark.parametrize("name", ["formula", "imputed", "multinomial"])
def test_a_saved_model_gives_the_predictions_that_it_gave(name):
    model = sdglm.load_model(SAVED / f"{name}.json")
    found = model.predict(pd.read_csv(SAVED / "patients.csv"), interval=True)
    released = pd.read_csv(SAVED / f"{name}.csv", index_col=0)
    pd.testing.assert_frame_equal(found, released, rtol=1e-10)
