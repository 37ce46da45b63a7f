import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.least_squares import clarabel_psd

from semidef import InputError, compliance_matrix, psd_from_eigenpairs


@pytest.mark.parametrize("method", ["auto", "ipm"])
def test_toy_tiger(data, method):
    forces, displacements = (
        np.loadtxt(data / "compliance" / f"{name}.csv", delimiter=",", skiprows=1)
        for name in ("forces", "displacements")
    )
    fit = compliance_matrix(forces, displacements, method=method)
    assert fit.status == "optimal"
    assert fit.residual == pytest.approx(0.98541143, abs=5e-8)
    X = [[5.03678, 0.44821, 1.58096], [-0.62209, 6.02526, -6.86496], [1.89792, -0.40654, 2.75904]]
    assert_allclose(fit.X, X, atol=1e-5)


def test_compliance_acts_on_forces_from_the_left(rng):
    S = rng.standard_normal((50, 3, 3))
    X, forces = np.eye(3) + S - S.mT, rng.standard_normal((50, 8, 3))
    assert_allclose(
        compliance_matrix(forces, np.einsum("kij,kmj->kmi", X, forces)).X, X, atol=1e-12
    )


@pytest.mark.parametrize("symmetric", [True, False])
def test_eigenpairs_agree_with_clarabel(rng, symmetric):
    values, V = rng.standard_normal(7), rng.standard_normal((4, 7))
    fit = psd_from_eigenpairs(values, V, symmetric=symmetric)
    assert fit.residual == pytest.approx(np.linalg.norm(fit.X @ V - V * values))
    assert fit.residual == pytest.approx(clarabel_psd(V.T, (V * values).T, symmetric)[0], rel=1e-8)


def test_a_few_orthonormal_vectors_lose_their_negative_values(rng):
    V = np.linalg.qr(rng.standard_normal((6, 3)))[0]
    fit = psd_from_eigenpairs([2, -1, 3], V)
    assert (fit.status, fit.iterations) == ("optimal", 0)
    assert_allclose(fit.X, V * [2, 0, 3] @ V.T, atol=1e-13)


def test_one_eigenpair():
    assert_allclose(psd_from_eigenpairs(2, [1, 1]).X, np.ones((2, 2)))


def test_complex_eigenpairs_of_a_stack(rng):
    S = rng.standard_normal((3, 4, 4))
    X = np.diag([1.0, 2, 3, 4]) + 3 * (S - S.mT)
    values, vectors = np.linalg.eig(X)
    assert np.iscomplexobj(values)
    assert_allclose(psd_from_eigenpairs(values, vectors, symmetric=False).X, X, atol=1e-11)


def test_errors_use_the_callers_names():
    with pytest.raises(InputError, match="forces and displacements must have the same rows"):
        compliance_matrix(np.ones((4, 3)), np.ones((5, 3)))
    with pytest.raises(InputError, match="values has 3 entries, but vectors has 2 columns"):
        psd_from_eigenpairs([1, 2, 3], np.ones((3, 2)))
    with pytest.raises(InputError, match="vectors is not an array of numbers"):
        psd_from_eigenpairs([1, 2], [[1, 2], [3]])
