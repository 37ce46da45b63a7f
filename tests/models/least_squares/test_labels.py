"""DataFrames are matched by label, and the answer keeps their labels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from semidef import InputError, compliance_matrix, lmi_lstsq, psd_from_eigenpairs, psd_lstsq

pd = pytest.importorskip("pandas")


@pytest.mark.parametrize("index", [None, list("abcdefgh")])
@pytest.mark.parametrize("prefixes", [("", ""), ("force ", "u_")])
def test_displacements_are_matched_with_their_forces(rng, index, prefixes):
    table = pd.DataFrame(rng.standard_normal((8, 3)), index, list("xyz"))
    X = np.array([[2, 1, 0], [-1, 3, 0], [0, 0.5, 1]])
    moved = pd.DataFrame(table.to_numpy() @ X.T, index, list("xyz")).iloc[rng.permutation(8), ::-1]
    fit = compliance_matrix(table.add_prefix(prefixes[0]), moved.add_prefix(prefixes[1]))
    assert fit.status == "optimal"
    assert list(fit.labelled.columns) == [prefixes[0] + axis for axis in "xyz"]
    assert list(fit.labelled.index) == [prefixes[1] + axis for axis in "xyz"]
    assert_allclose(fit.labelled, X, atol=1e-12)
    assert_allclose(fit.X[0, :], X[0], atol=1e-12)


def test_bounds_and_nullable_columns(rng):
    names, (A, B), upper = (
        list("xyz"),
        rng.standard_normal((2, 9, 3)),
        np.diag([0.1, 0.2, 0.3]) + 0.1,
    )
    first, second = pd.DataFrame(A, columns=names), pd.DataFrame(A + B, columns=names)
    fit = psd_lstsq(
        first.convert_dtypes(), second, upper=pd.DataFrame(upper, names, names).iloc[::-1, ::-1]
    )
    assert_allclose(fit.labelled.loc[names, names], psd_lstsq(A, A + B, upper=upper).X, atol=1e-12)


def test_labels_that_do_not_match_are_named():
    F = pd.DataFrame(np.eye(3), list("abc"), list("xyz"))
    with pytest.raises(InputError, match="'c' is in forces but not in displacements"):
        compliance_matrix(F, F.rename(index={"c": "d"}))
    with pytest.raises(InputError, match="'z' is in A but not in B"):
        psd_lstsq(F, F.set_axis(list("yxw"), axis=1))


def test_a_series_is_matched_and_returned():
    A = pd.DataFrame(np.eye(2), ["p", "q"], ["east", "north"])
    disc = [np.diag([1, -1]), [[0, 1], [1, 0]]]
    x = lmi_lstsq(A, pd.Series({"q": 4, "p": 3}), disc, np.eye(2)).labelled
    assert x.to_dict() == pytest.approx({"east": 0.6, "north": 0.8})
    X = psd_from_eigenpairs(pd.Series({"north": 5, "east": 2}), A).labelled
    assert_allclose(X.loc[["p", "q"], ["p", "q"]], np.diag([2, 5]), atol=1e-14)
