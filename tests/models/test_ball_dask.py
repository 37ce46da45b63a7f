import os
import tracemalloc

import numpy as np
import pytest

from semidef import InputError, enclosing_ball

da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")


def test_chunks_stay_on_the_workers_of_a_cluster():
    generator, caller = da.random.default_rng(0), os.getpid()
    points = generator.random((400_000, 10), chunks=(100_000, 10))
    radii = generator.random(400_000, chunks=70_000)

    def only_on_a_worker(chunk):
        assert os.getpid() != caller
        return chunk

    remote = points.map_blocks(only_on_a_worker, meta=np.empty((0, 0)))
    direct = enclosing_ball(points.compute(), radii.compute())
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(2, **options) as cluster, distributed.Client(cluster):
        tracemalloc.start()  # this process holds the scheduler as well as the client
        ball = enclosing_ball(remote, radii)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert ball.status == "optimal"
    assert ball.radius == pytest.approx(direct.radius, rel=1e-13)
    assert ball.support.tolist() == direct.support.tolist()
    assert peak < points.blocks[0].nbytes


@pytest.mark.parametrize("chunks", [(100, 4), (100, 3), ((0, 1, 0, 999), (4,))])
def test_any_chunks(rng, chunks):
    points, radii = rng.standard_normal((1000, 4)), rng.random(1000)
    ball, direct = (
        enclosing_ball(da.from_array(points, chunks), radii),
        enclosing_ball(points, radii),
    )
    assert ball.radius == pytest.approx(direct.radius, rel=1e-13)
    assert ball.support.tolist() == direct.support.tolist()


def test_filtered_rows(rng):
    points = rng.standard_normal((1000, 3))
    lazy = da.from_array(points, (100, 3))
    expected = enclosing_ball(points[points[:, 0] > 0]).radius
    assert enclosing_ball(lazy[lazy[:, 0] > 0]).radius == pytest.approx(expected, rel=1e-13)


def test_errors_name_the_row_of_the_whole_array():
    points, radii = np.zeros((100, 2)), np.ones(100)
    points[73, 1], radii[41] = np.nan, np.nan
    with pytest.raises(InputError, match=r"centers has NaN at \[73, 1\]"):
        enclosing_ball(da.from_array(points, (10, 2)))
    with pytest.raises(InputError, match=r"radii has NaN at \[41\]"):
        enclosing_ball(da.zeros((100, 2), chunks=10), da.from_array(radii, 10))


@pytest.mark.parametrize("method", ["ipm", "nesterov"])
def test_methods_that_would_gather_refuse(method):
    with pytest.raises(InputError, match="would gather"):
        enclosing_ball(da.zeros((100, 2)), method=method)
