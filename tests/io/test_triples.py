"""Exponential and power cones in CBF files, against closed forms."""

import numpy as np
import pytest
from support.file_samples import assert_same_problem

from semidef import PSD, Exponential, InputError, Power, Problem, read, solve, write
from semidef._cli import main
from semidef._cones.kinds import join_blocks
from semidef._core.problem import Solution
from semidef._io.problems import load

TRIPLES = Problem.from_vectors(
    [0, 0, 1, 0, 0, 2, 0, 0, -1, 0, 0, -1, 1],
    np.eye(13)[[0, 1, 3, 4, 6, 7, 9, 10]],
    [1, 1, 0, 1, 8, 1, 1, 16],
    [Exponential(2), Power([1 / 3, 0.75]), PSD(1)],
)


def least_head(name, weights, rest, on_variables):
    """A file that minimises the first entry of a cone, whose others are `rest`."""
    n, kind = len(rest) + 1, name.removeprefix("@0:")
    lines = ["VER 3"]
    if weights:
        lines += [f"{kind}CONES 1 {len(weights)}", len(weights), *weights]
    if on_variables:
        lines += [f"OBJSENSE MIN VAR {n} 1 {name} {n} CON {n - 1} 1 L= {n - 1} ACOORD {n - 1}"]
        lines += [f"{k} {k + 1} -1" for k in range(n - 1)]
    else:
        lines += [f"OBJSENSE MIN VAR 1 1 F 1 CON {n} 1 {name} {n} ACOORD 1", "0 0 1"]
    lines += [f"BCOORD {n - 1}", *(f"{k + (not on_variables)} {v}" for k, v in enumerate(rest))]
    return "\n".join(map(str, [*lines, "OBJACOORD 1", "0 1", ""]))


@pytest.mark.parametrize("on_variables", [False, True])
@pytest.mark.parametrize(
    ("name", "weights", "rest", "value"),
    [
        ("EXP", [], [2, 3], 2 * np.exp(1.5)),
        ("EXP*", [], [3, -2], 2 * np.exp(-1.5 - 1)),
        ("@0:POW", [1, 3], [2, -3], 3**4 / 2**3),
        ("@0:POW*", [1, 3], [1.5, 3], 3**4 / 2**3 / 4),
        ("@0:POW", [2, 1], [2, 3, 4], (5**3 / 2) ** 0.5),
        ("@0:POW", [2, 1, 3, 2], [2, 3, 4, 3], (3**8 / (2 * 3**3 * 4**2)) ** 0.5),
        ("@0:POW*", [2, 1, 1], [1, 2, 3, 4], (5**4 / (4 * 8)) ** 0.5 / 2),
        ("@0:POW", [7], [3, 4], 5),
        ("@0:POW", [1, 1], [3], 0),
    ],
)
def test_each_cone(tmp_path, name, weights, rest, value, on_variables):
    (tmp_path / "p.cbf").write_text(least_head(name, weights, rest, on_variables))
    loaded = load(tmp_path / "p.cbf")
    result = solve(loaded.problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, abs=1e-5))
    (x,) = loaded.variables(Solution(join_blocks(result.X), result.y, join_blocks(result.Z)))
    np.testing.assert_allclose(x, [value, *rest] if on_variables else [value], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "weights", "rest", "cause"),
    [
        ("EXP", [], [1, 2, 3], "EXP has size 4, and not 3"),
        ("@0:POW", [], [1, 2], "no weights in a POWCONES"),
        ("@0:POW", [1, 0], [1, 2], "must be positive"),
        ("@0:POW", [1, 1e-30], [1, 2], "lost in the rounding"),
        ("@0:POW", [1, 1, 1], [1], "at least 3"),
    ],
)
def test_errors(tmp_path, name, weights, rest, cause):
    (tmp_path / "p.cbf").write_text(least_head(name, weights, rest, on_variables=True))
    with pytest.raises(InputError, match=f"line .*{cause}"):
        read(tmp_path / "p.cbf")


def test_an_infeasible_file_is_primal_infeasible_whichever_side_is_solved(tmp_path):
    (tmp_path / "p.cbf").write_text(least_head("EXP", [], [-1, 1], on_variables=False))
    assert solve(read(tmp_path / "p.cbf")).status == "primal_infeasible"


def test_triples_come_back_and_so_does_their_solution(tmp_path):
    write(TRIPLES, path := tmp_path / "p.cbf")
    assert_same_problem(read(path), TRIPLES)
    assert main(["solve", str(path), "-o", str(tmp_path / "p.sol")]) == 0
    assert main(["check", str(path), str(tmp_path / "p.sol")]) == 0


@pytest.mark.parametrize("extension", ["dat-s", "dat-c", "dat", "mat"])
def test_a_format_without_triples_says_so(tmp_path, extension):
    with pytest.raises(InputError, match=r"cannot hold the exponential cone: write a \.cbf"):
        write(TRIPLES, tmp_path / f"p.{extension}")
    assert not list(tmp_path.iterdir())


def test_no_format_holds_a_determinant(tmp_path):
    with pytest.raises(InputError, match="logdet"):
        write(Problem(np.eye(2), [], [], logdet=1), tmp_path / "p.cbf")
