"""Arguments, labels and limits of `nearest_correlation` and `nearest_psd`."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from support.nearest import interrupt, invalid_correlation, leading_block, symmetric

from semidef import Congruence, Hadamard, InputError, Lyapunov, nearest_correlation, nearest_psd

NAN = np.nan


@pytest.mark.parametrize(
    "G, options, message",
    [
        ([1, 2], {}, "G must be a square matrix"),
        (np.zeros((0, 0)), {}, "G is empty"),
        ([["a"]], {}, "G is not an array of numbers"),
        ([[1, 0.5], [0.4, 1]], {}, r"not symmetric: entry \[0, 1\] is 0.5 but entry \[1, 0\]"),
        ([[1, np.inf], [np.inf, 1]], {}, r"G entry \[0, 1\] is inf"),
        (np.eye(2), {"weights": np.ones((3, 3))}, "weights has shape"),
        (np.eye(2), {"weights": [[1, -1], [-1, 1]]}, r"weights entry \[0, 1\] is -1"),
        (np.eye(2), {"weights": [[1, NAN], [NAN, 1]]}, r"weights entry \[0, 1\] is nan"),
        (np.eye(2), {"weights": lambda X: -X}, "weights is not positive semidefinite"),
        (np.eye(2), {"weights": Lyapunov(np.eye(3))}, "weights is Lyapunov"),
        (np.eye(2), {"fixed": [[0, 0.5], [0.5, 0]]}, r"fixed entry \[0, 1\] is 0.5"),
        ([[1, NAN], [NAN, 1]], {"fixed": True}, "unknown, but it is marked fixed"),
        (np.eye(2), {"lower": 0.5, "upper": 0.1}, "above `upper`"),
        (np.eye(2), {"min_eigenvalue": -1}, "min_eigenvalue must be at least 0"),
        (np.eye(2), {"min_eigenvalue": 2}, "min_eigenvalue is 2"),
        (np.eye(2), {"method": "fast"}, "method must be one of"),
        (np.eye(2), {"direction": "up"}, "direction must be one of"),
        (scipy.sparse.eye_array(10**6), {}, "GB of memory"),
    ],
)
def test_bad_input_is_named(G, options, message):
    with pytest.raises(InputError, match=message):
        nearest_correlation(G, **options)


def test_other_forms_of_a_matrix_give_the_same_answer(rng):
    G = invalid_correlation(rng, 6)
    single = G.astype(np.float32)
    single[0, 1] = np.nextafter(single[0, 1], np.float32(2))
    triangle = np.where(np.tri(6), G, NAN)
    forms = [G.tolist(), np.asfortranarray(G), scipy.sparse.csr_array(G), triangle, single]
    for form in [*forms, np.ma.masked_invalid(triangle), G - np.diag([NAN] * 6)]:
        assert_allclose(nearest_correlation(form).X, nearest_correlation(G).X, atol=1e-6)


def test_a_mask_may_mark_one_triangle(rng):
    G, mask = invalid_correlation(rng, 6), leading_block(6, 2)
    assert_array_equal(nearest_correlation(G, fixed=np.triu(mask)).X[mask], G[mask])


def test_with_nothing_known_any_valid_matrix_is_optimal():
    result = nearest_correlation(np.full((4, 4), NAN), lower=0.2)
    assert (result.status, result.distance) == ("optimal", 0.0)
    assert result.X.min() >= 0.2 and np.linalg.eigvalsh(result.X)[0] >= 0


def test_a_call_is_silent_repeatable_and_leaves_its_inputs(rng, capsys):
    arrays = {"G": invalid_correlation(rng, 8), "weights": symmetric(rng, 8, 0.1, 10)}
    arrays.update(fixed=leading_block(8, 2), upper=np.full((8, 8), 0.99))
    for array in arrays.values():
        array.flags.writeable = False
    assert_array_equal(nearest_correlation(**arrays).X, nearest_correlation(**arrays).X)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    "limit, status",
    [
        ({"max_iter": 1}, "iteration_limit"),
        ({"time_limit": 0}, "time_limit"),
        ({"callback": lambda record: True}, "interrupted"),
        ({"callback": interrupt}, "interrupted"),
    ],
)
@pytest.mark.parametrize("route", ["dual", "splitting", "lagrangian", "ipm"])
def test_a_short_run_says_so_and_returns_a_correlation_matrix(rng, route, limit, status):
    options = {
        "dual": {"fixed": leading_block(12, 2)},
        "splitting": {"weights": symmetric(rng, 12, 0.1, 10)},
        "lagrangian": {"weights": Lyapunov(np.eye(12) + 0.1)},
        "ipm": {"method": "ipm"},
    }[route]
    result = nearest_correlation(invalid_correlation(rng, 12), **options, **limit)
    assert result.status == status and result.error > 1e-8 and result.iterations <= 1
    assert_array_equal(result.X.diagonal(), 1.0)
    assert np.linalg.eigvalsh(result.X)[0] > -1e-13


def test_a_tolerance_below_rounding_is_not_claimed(rng):
    result = nearest_correlation(invalid_correlation(rng, 8), tol=1e-20)
    assert result.status == "stalled" and result.error < 1e-14


@pytest.fixture
def pd():
    return pytest.importorskip("pandas")


def shuffled(pd, matrix, rng):
    names = list("abcdef")
    return pd.DataFrame(matrix, names, names).iloc[rng.permutation(6), rng.permutation(6)]


def test_every_frame_is_aligned_by_its_labels(pd, rng):
    arrays = {"G": invalid_correlation(rng, 6), "weights": symmetric(rng, 6, 0.1, 10)}
    arrays.update(fixed=leading_block(6, 2), lower=symmetric(rng, 6, -1, -0.5))
    frames = {name: shuffled(pd, array, rng) for name, array in arrays.items()}
    X = nearest_correlation(**frames).X
    assert list(X.index) == list(X.columns) == list(frames["G"].index)
    assert_allclose(X.sort_index().sort_index(axis=1), nearest_correlation(**arrays).X, atol=1e-7)


@pytest.mark.parametrize("operator", [Hadamard, Congruence])
def test_the_frame_of_an_operator_is_aligned(pd, rng, operator):
    G, U = symmetric(rng, 6), symmetric(rng, 6, 0.1, 1) + 5 * np.eye(6)
    X = nearest_psd(shuffled(pd, G, rng), weights=operator(shuffled(pd, U, rng))).X
    expected = nearest_psd(G, weights=operator(U)).X
    assert_allclose(X.sort_index().sort_index(axis=1), expected, atol=1e-7)


def test_frames_as_csv_files_and_nullable_columns_give_them(pd):
    G = np.array([[1, 0.9, NAN], [0.9, 1, 0.2], [NAN, 0.2, 1]])
    expected = nearest_correlation(G).X
    headed = nearest_correlation(pd.DataFrame(G, columns=list("xyz")).convert_dtypes()).X
    assert list(headed.index) == list("xyz")
    numbered = nearest_correlation(pd.DataFrame(G[:, ::-1], [5, 6, 7], ["7", "6", "5"])).X
    assert list(numbered.columns) == ["5", "6", "7"]
    assert_allclose(headed, expected)
    assert_allclose(numbered, expected)


def test_labels_that_do_not_match_are_named(pd):
    def frame(rows, columns, values=None):
        return pd.DataFrame(np.eye(len(rows)) if values is None else values, [*rows], [*columns])

    with pytest.raises(InputError, match="'b' is in the rows of G but not in the columns"):
        nearest_correlation(frame("ab", "ac"))
    with pytest.raises(InputError, match="'b' is in the matrix but not in weights"):
        nearest_correlation(frame("ab", "ab"), weights=frame("ac", "ac"))
    with pytest.raises(InputError, match="a label is repeated"):
        nearest_correlation(frame("aab", "aba"))
    with pytest.raises(InputError, match=r"entry \['a', 'b'\] is 0.5"):
        nearest_correlation(frame("ab", "ab", [[1, 0.5], [0, 1]]))
