"""Checks that stored tables read back exactly and keep their rows out of the metadata."""

import dataclasses

import numpy as np
import pandas as pd

from sdglm.tasks._store.objects import Store


def assert_identical(found, given):
    assert type(found) is type(given)
    if isinstance(given, np.ndarray):
        assert (found.dtype, found.shape) == (given.dtype, given.shape)
        assert found.tobytes() == given.tobytes() and found.flags.writeable
        assert found.flags.f_contiguous if given.flags.f_contiguous else found.flags.c_contiguous
    elif isinstance(given, pd.DataFrame):
        pd.testing.assert_frame_equal(found, given, check_exact=True)
    elif dataclasses.is_dataclass(given):
        for field in dataclasses.fields(given):
            assert_identical(getattr(found, field.name), getattr(given, field.name))
    elif isinstance(given, list | tuple):
        for pair in zip(found, given, strict=True):
            assert_identical(*pair)
    else:
        assert repr(found) == repr(given)


class CheckedStore(Store):
    def save(self, value, table):
        blob, held = super().save(value, table)
        assert_identical(self.load_afresh(blob.sha256), value)
        return blob, held


def longest_list(node):
    if isinstance(node, dict):
        return max(map(longest_list, node.values()), default=0)
    return max([len(node), *map(longest_list, node)]) if isinstance(node, list) else 0
