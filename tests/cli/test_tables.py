import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

# Higham's example of 2002, whose nearest correlation matrix has 0.7607 and 0.1573.
HIGHAM = {"g.csv": ",a,b,c\na,1,1,0\nb,1,1,1\nc,0,1,1\n"}
TRIANGLE = {"d.csv": ",p,q,r\np,0\nq,3,0\nr,4,5,0\n"}


def csv(matrix):
    return "".join(",".join(map(repr, row)) + "\n" for row in np.asarray(matrix).tolist())


def test_correlation_summary_and_output(semidef):
    run = semidef("correlation", "g.csv", "-o", "x.csv", files=HIGHAM)
    assert run.status == 0
    assert f"{1 - np.sqrt(2):.6g} before" in run.out
    assert re.search(r"\(a, b\) +1 +0.7606\d+ +-0.239", run.out)
    assert pd.read_csv("x.csv", index_col=0).loc["a", "c"] == pytest.approx(0.1573, abs=1e-4)


def test_a_table_can_go_to_standard_output(semidef):
    run = semidef("correlation", "g.csv", "-o", "-", files=HIGHAM)
    assert run.out.startswith(",a,b,c\na,1.0,0.7606")
    assert len(run.out.splitlines()) == 4
    assert "optimal" in run.err


def test_fixed_entries_are_matched_by_label(semidef):
    files = {**HIGHAM, "f.csv": ",c,a,b\nc,0,1,0\na,1,0,0\nb,0,0,0\n"}
    X = semidef("correlation", "g.csv", "--fixed", "f.csv", "--json", files=files).record["X"]
    assert X[0][1:] == pytest.approx([np.sqrt(0.5), 0], abs=1e-6)


def test_bounds_weights_and_floor(semidef):
    def repaired(*options, files=None):
        return np.array(
            semidef("correlation", "g.csv", "--json", *options, files=files).record["X"]
        )

    assert repaired("--lower", 0.3, files=HIGHAM)[0, 2] == pytest.approx(0.3, abs=1e-6)
    upper = {"u.csv": "1,0.5,\n0.5,1,\n,,1\n"}
    assert repaired("--upper", "u.csv", files=upper)[0, 1] == pytest.approx(0.5, abs=1e-6)
    weights = {"w.csv": "1,1,100\n1,1,1\n100,1,1\n"}
    assert repaired("--weights", "w.csv", files=weights)[0, 2] < 1e-3
    assert np.linalg.eigvalsh(repaired("--min-eigenvalue", 0.1))[0] == pytest.approx(0.1)


def test_covariance(semidef):
    run = semidef("correlation", "c.csv", "--covariance", "--json", files={"c.csv": "4,0\n0,-1\n"})
    np.testing.assert_allclose(run.record["X"], [[4, 0], [0, 0]], atol=1e-12)


def test_an_infeasible_repair_writes_nothing(semidef):
    files = {**HIGHAM, "f.csv": "1,1,1\n" * 3}
    run = semidef("correlation", "g.csv", "--fixed", "f.csv", "-o", "x.csv", files=files)
    assert run.status == 1
    assert "primal_infeasible" in run.out
    assert not Path("x.csv").exists()


@pytest.mark.parametrize("options", [[], ["--nonsymmetric"], ["--method", "ipm"]])
def test_lstsq_recovers_a_planted_matrix(semidef, rng, options):
    A, X = (
        rng.standard_normal((6, 2)),
        np.array([[2, 1], [-1 if "--nonsymmetric" in options else 1, 3]]),
    )
    run = semidef("lstsq", "a", "b", "--json", *options, files={"a": csv(A), "b": csv(A @ X)})
    np.testing.assert_allclose(run.record["X"], X, atol=1e-5)


def test_lstsq_with_a_basis_and_a_bound(semidef):
    files = {"a": "1,0\n0,1\n", "b": "1,0\n0,3\n", "u": "1,\n,2\n"}
    run = semidef("lstsq", "a", "b", "--basis", "a", "--json", files=files)
    np.testing.assert_allclose(run.record["X"], 2 * np.eye(2), atol=1e-6)
    run = semidef("lstsq", "a", "b", "--upper", "u", "--json")
    np.testing.assert_allclose(run.record["X"], np.diag([1, 2]), atol=1e-3)


def test_compliance_matches_rows_and_columns_by_label(semidef):
    files = {"p": ",px,py\nA,1,0\nB,0,1\n", "u": ",uy,ux\nB,3,1\nA,-1,2\n"}
    semidef("compliance", "p", "u", "-o", "x.csv", files=files)
    X = pd.read_csv("x.csv", index_col=0)
    assert (X.loc["ux", "py"], X.loc["uy", "px"]) == pytest.approx((1, -1))


def test_distances(semidef):
    semidef("distances", "d.csv", "--dim", 2, "-o", "p.xlsx", "--fitted", "f.npy", files=TRIANGLE)
    points = pd.read_excel("p.xlsx", index_col=0)
    assert np.linalg.norm(points.loc["q"] - points.loc["r"]) == pytest.approx(5)
    assert np.load("f.npy")[0] == pytest.approx([0, 3, 4])


def test_ball_of_points_and_of_balls(semidef):
    run = semidef("ball", "t.csv", files={"t.csv": "site,x,y\nA,0,0\nB,6,0\nC,0,8\nD,3,3\n"})
    assert re.search(r"Radius +5 ", run.out)
    assert "D" not in re.search("Touching.*", run.out)[0]
    for header, options in (("x,y,radius\n", []), ("", ["--radii"])):
        run = semidef(
            "ball", "t.csv", "--json", *options, files={"t.csv": header + "0,0,1\n4,0,3\n"}
        )
        assert (*run.record["center"], run.record["radius"]) == pytest.approx((3, 0, 4))


@pytest.mark.parametrize(
    ("line", "table", "message"),
    [
        ("correlation t", "100,50\n50,100\n", "percentages"),
        ("correlation g.csv --fixed t", "1,0\n0,1\n", "t: it has 2 rows, and the matrix 3"),
        ("correlation g.csv --fixed t", "1,2,1\n2,1,1\n1,1,1\n", "(a, b) is 2, not 0 or 1"),
        ("correlation g.csv --weights t", "1,,1\n,1,1\n1,1,1\n", "(a, b) has no weight"),
        ("distances t", ",p,q\np,0,-1\nq,-1,0\n", "(p, q)"),
        ("lstsq g.csv t", "1,2\n", "g.csv has 3 rows of 3 numbers, but t has"),
        ("ball t --plot b.png", "5,2,3\n", "this one has 3"),
    ],
)
def test_mistakes(semidef, line, table, message):
    run = semidef(*line.split(), files={**HIGHAM, "t": table})
    assert (run.status, run.out) == (2, "")
    assert message in run.err


@pytest.mark.parametrize("line", ["correlation g.csv", "distances d.csv", "ball b", "lstsq b b"])
def test_plots(semidef, line):
    run = semidef(*line.split(), "--plot", "p.svg", files={**HIGHAM, **TRIANGLE, "b": "0,2\n3,1\n"})
    assert run.status == 0
    assert "<svg" in Path("p.svg").read_text()


@pytest.mark.parametrize(
    ("line", "field", "value"),
    [
        ("correlation correlation/usgs13.csv", "distance", 0.0550510587),
        (
            "correlation correlation/fing97.csv --fixed correlation/fing97-fixed.csv",
            "distance",
            0.0495157811,
        ),
        ("distances distance/eurodist.csv", "residual", 7.0759939e6),
        ("compliance compliance/forces.csv compliance/displacements.csv", "residual", 0.98541143),
    ],
)
def test_published_values(semidef, data, line, field, value):
    arguments = [data / word if "/" in word else word for word in line.split()]
    assert semidef(*arguments, "--json").record[field] == pytest.approx(value, rel=1e-6)
