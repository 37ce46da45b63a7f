"""Fits to Dask arrays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.least_squares import conditioned, random_lmi

from semidef import InputError, compliance_matrix, lmi_lstsq, psd_lstsq
from semidef._models.least_squares import tall

da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")


def test_cluster_reduces_the_rows_where_they_lie():
    def on_a_worker(chunk):
        distributed.get_worker()  # raises in the client
        return chunk

    random = da.random.default_rng(0)
    A, B = random.uniform(-1, 1, (2, 40_000, 5), chunks=(1, 2000, 5))
    _, _, K, C = random_lmi(np.random.default_rng(0), 1, 5, 3)
    dense_A, dense_B = A.compute(), B.compute()
    A, B = (M.map_blocks(on_a_worker, meta=np.empty((0, 0))) for M in (A, B))
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, processes=True, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        gather, received = client.gather, []
        client.gather = lambda *args, **kwargs: (
            received.append(gather(*args, **kwargs)) or received[-1]
        )
        fit, lmi = psd_lstsq(A, B), lmi_lstsq(A, B[:, 0], K, C)
    assert [np.size(item) for item in received] == [10 * 10, 6 * 6]
    direct, direct_lmi = psd_lstsq(dense_A, dense_B), lmi_lstsq(dense_A, dense_B[:, 0], K, C)
    assert fit.status == lmi.status == "optimal"
    assert_allclose(fit.X, direct.X, atol=1e-11)
    assert_allclose(lmi.x, direct_lmi.x, atol=1e-9)
    assert_allclose([fit.residual, lmi.residual], [direct.residual, direct_lmi.residual])


@pytest.mark.parametrize("chunks", [(7, 4), (3, 1), (100, 4)])
def test_any_chunks_and_a_plain_array_beside_them(rng, chunks, monkeypatch):
    monkeypatch.setattr(tall, "_CHUNK_BYTES", 1000)
    A, B = rng.standard_normal((2, 100, 4))
    assert_allclose(psd_lstsq(da.from_array(A, chunks), B).X, psd_lstsq(A, B).X, atol=1e-10)


def test_accuracy_is_that_of_qr_and_not_of_the_normal_equations(rng):
    A = conditioned(rng, 500, 4, 1e8)
    lazy = da.from_array(A, (50, 4))
    assert_allclose(psd_lstsq(lazy, lazy * [1, 2, 3, 4]).X, np.diag([1, 2, 3, 4]), atol=1e-6)


def test_filtered_rows_and_stacks(rng):
    A, B = rng.standard_normal((2, 3, 60, 3))
    lazy_A, lazy_B = (da.from_array(M, (1, 25, 3)) for M in (A, B))
    assert_allclose(compliance_matrix(lazy_A, lazy_B).X, compliance_matrix(A, B).X, atol=1e-9)
    assert_allclose(psd_lstsq(lazy_A[0], lazy_B).X, psd_lstsq(A[0], B).X, atol=1e-9)
    keep, lazy_keep = A[0, :, 0] > 0, lazy_A[0, :, 0] > 0
    fit = psd_lstsq(lazy_A[0][lazy_keep], lazy_B[0][lazy_keep])
    assert_allclose(fit.X, psd_lstsq(A[0, keep], B[0, keep]).X, atol=1e-9)


def test_bad_input_is_named(rng):
    A, B = rng.standard_normal((2, 100, 3))
    B[57, 1] = np.nan
    lazy = da.from_array(A, (10, 3))
    with pytest.raises(InputError, match="B has NaN or an infinite value in row 57"):
        psd_lstsq(lazy, B)
    with pytest.raises(InputError, match="same rows and columns"):
        psd_lstsq(lazy, lazy[:50])
    with pytest.raises(InputError, match="A is complex"):
        psd_lstsq(1j * lazy, lazy)
