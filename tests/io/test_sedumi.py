import gzip
import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support.file_samples import assert_same_problem, save_matlab_73

import semidef
from semidef import PSD, InputError, Nonnegative, Problem, read
from semidef._io.matlab import load_variables

A = np.array([[1.0, 1, 0, 0, 1], [0, 0, 2, 0, 0]])
b, c, K = np.array([1.0, 0.5]), np.array([3.0, 1, 0, 0, 2]), {"l": 1, "s": 2}
EXPECTED = Problem(
    [np.array([3]), np.diag([1, 2])], [[[1], np.eye(2)], [None, np.array([[0, 1], [1, 0]])]], b
)


@pytest.fixture
def saved(tmp_path):
    def save(compress=False, **changes):
        variables = {"A": A, "b": b, "c": c, "K": K} | changes
        kept = {name: value for name, value in variables.items() if value is not None}
        scipy.io.savemat(tmp_path / "p.mat", kept, do_compression=compress)
        return tmp_path / "p.mat"

    return save


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"compress": True},
        {"A": A.T},
        {"A": None, "At": scipy.sparse.csc_array(A.T)},
        {"c": None, "C": scipy.sparse.csc_array(c[:, None]), "b": b[:, None]},
        {"b": scipy.sparse.csc_array(b[:, None]), "c": scipy.sparse.csc_array(c[None])},
        {"K": {"f": 0, "l": np.uint8(1), "q": [], "r": 0, "s": np.uint8(2)}},
        {"A": A.astype(np.int16), "name": "text", "cells": np.array([[1], "a"], object)},
        {"K": None, "problem": {"A": A, "b": b, "c": c, "K": K}},
    ],
)
def test_ways_to_save_a_problem(saved, changes):
    assert_same_problem(read(saved(**changes)), EXPECTED)


SQUARE = np.array([[1.0, 2], [0, 3]])


def test_a_square_matrix_is_the_transpose_under_either_name(saved):
    data = {"b": [1.0, 1], "c": [1.0, 1], "K": {"l": 2}}
    np.testing.assert_array_equal(read(saved(A=None, At=SQUARE, **data)).A.toarray(), SQUARE.T)
    with pytest.warns(UserWarning, match="A is square"):
        np.testing.assert_array_equal(read(saved(A=SQUARE, **data)).A.toarray(), SQUARE.T)


def test_a_square_matrix_is_written_as_the_transpose(tmp_path):
    semidef.write(
        Problem.from_vectors([1, 1], SQUARE, [1, 1], [Nonnegative(2)]), tmp_path / "p.mat"
    )
    np.testing.assert_array_equal(scipy.io.loadmat(tmp_path / "p.mat")["At"].toarray(), SQUARE.T)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mark", [{}, {"c_is_minus_the_objective": 1.0}])
def test_a_square_matrix_of_the_first_release_keeps_its_rows(tmp_path, mark):
    K = {"f": 0.0, "l": 2.0, "q": np.zeros(0), "s": np.zeros(0)}
    column, sparse = np.ones((2, 1)), scipy.sparse.csc_array
    variables = {"b": column, "c": sparse(column), "K": K, "A": sparse(SQUARE), **mark}
    scipy.io.savemat(tmp_path / "p.mat", variables, do_compression=True)
    np.testing.assert_array_equal(read(tmp_path / "p.mat").A.toarray(), SQUARE)


def test_a_scalar_zero_stands_for_a_vector(saved):
    problem = read(saved(b=0, c=0))
    assert (problem.b.tolist(), problem.c.tolist()) == ([0] * 2, [0] * 4)


def test_small_integer_types_do_not_overflow(saved):
    path = saved(A=np.eye(20).reshape(1, -1), b=1, c=0, K={"s": np.uint8(20)})
    assert read(path).cones == (PSD(20),)


def test_rotated_cone(saved):
    # Minimise p + q with 2 p q >= 3^2.
    path = saved(A=[[0.0, 0, 1]], b=3, c=[1.0, 1, 0], K={"r": 3})
    assert semidef.solve(read(path)).objective == pytest.approx(3 * np.sqrt(2))


def test_version_7_3(tmp_path):
    save_matlab_73(tmp_path / "p.mat", scipy.sparse.csr_array(A), b, c, K)
    assert_same_problem(read(tmp_path / "p.mat"), EXPECTED)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": A * 1j}, "A is complex"),
        ({"c": c * 1j}, "c is complex"),
        ({"K": {**K, "scomplex": 9}}, "K.scomplex must hold whole numbers from 1 to"),
        ({"K": None}, "needs A .* holds A, b, c"),
        ({"K": {"l": 2, "s": 2}}, "K describes 6 entries"),
        ({"K": {"s": 1e9}}, "too large"),
        ({"K": {"l": 1.5}}, "whole numbers"),
        ({"b": [1.0, 2, 3]}, "b has 3 entries"),
        ({"b": [1, np.nan]}, "NaN"),
        ({"b": "text"}, "b is not an array of numbers"),
    ],
)
def test_errors(saved, changes, message):
    with pytest.raises(InputError, match=f"p.mat: .*{message}"):
        read(saved(**changes))


def test_octave_text_is_told_how_to_save(tmp_path):
    (tmp_path / "p.mat").write_text("# Created by Octave\n# name: A\n")
    with pytest.raises(InputError, match="save -v7"):
        read(tmp_path / "p.mat")


def test_dimacs_files_load_as_in_scipy(data):
    paths = sorted((data / "dimacs").glob("*.mat.gz"))
    assert paths
    for path in paths:
        content = gzip.decompress(path.read_bytes())
        ours, theirs = load_variables(content), scipy.io.loadmat(io.BytesIO(content))
        names = {"A", "At", "b", "c", "C"} & set(theirs)
        assert len(names) >= 3
        for name in names:
            assert (ours[name] != theirs[name]).sum() == 0
        for name in theirs["K"].dtype.names:
            np.testing.assert_array_equal(ours["K"][name], theirs["K"][name][0, 0])
