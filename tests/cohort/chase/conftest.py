import json

import pytest

from tests.helpers.draws import DRAW_DAY, Hospital


@pytest.fixture
def hospital(folder):
    return Hospital(folder.path)


@pytest.fixture
def draw(sdglm, folder):
    def run(size=10, *more, day=None):
        study, day = folder.path / "study.toml", day or DRAW_DAY.date()
        status, out, err = sdglm("chase", study, "--draw", size, "--as-of", day, "--json", *more)
        assert status == 0, err
        return json.loads(out)

    return run
