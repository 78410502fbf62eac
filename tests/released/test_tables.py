"""Released answers keep their rows, columns and numbers."""

import json

import pytest

from tests.released import tables
from tests.released.compare import assert_table_as_released

pytestmark = pytest.mark.slow
RELEASED = json.loads(tables.FILE.read_text())


@pytest.mark.parametrize("call", tables.CALLS)
def test_a_released_table_keeps_its_numbers(call):
    assert_table_as_released(tables.table(call), RELEASED[call])
