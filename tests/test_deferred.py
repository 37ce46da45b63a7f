import copy
import gc
import pickle

import numpy as np
import pytest

import semidef
from semidef._core.deferred import Deferred


def test_only_what_is_read_is_computed_and_only_once():
    calls = []
    items = Deferred([5, ..., ...], lambda k: calls.append(k) or 10 * k)
    assert (len(items), items[0], calls) == (3, 5, [])
    assert (items[-1], items[2], calls) == (20, 20, [2])
    assert pickle.loads(pickle.dumps(Deferred([5, ...], float))).held() == [5, ...]


@pytest.mark.parametrize(
    "use",
    [
        list,
        repr,
        copy.deepcopy,
        lambda v: v.copy(),
        lambda v: v.pop(),
        lambda v: v[::-1],
        lambda v: [*reversed(v)],
        lambda v: [0].__add__(v[:]) + v + v * 2,
        lambda v: v + v.copy(),
        lambda v: np.array(v).tolist(),
        lambda v: v == [5, 1.0, 2.0],
    ],
)
def test_it_acts_as_the_list_that_it_stands_for(use):
    assert use(Deferred([5, ..., ...], float)) == use([5, 1.0, 2.0])


@pytest.mark.parametrize("collecting", [True, False])
def test_loading_a_name_leaves_the_collector_as_it_was(collecting):
    try:
        (gc.enable if collecting else gc.disable)()
        assert semidef.__getattr__("solve") is semidef.solve
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
