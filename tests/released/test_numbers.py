"""Released calls keep their numbers."""

import json

import pytest

from tests.released import fits
from tests.released.compare import assert_as_released


@pytest.mark.parametrize("name", fits.CALLS)
def test_a_released_call_keeps_its_numbers(name):
    assert_as_released(fits.numbers(name), json.loads(fits.FILE.read_text())[name])
