"""`semidef correlation` on returns, with a rank, and on several tables."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.nearest import returns_with_gaps

from semidef import estimate_correlation

pd = pytest.importorskip("pandas")
HIGHAM = ",a,b,c\na,1,1,0\nb,1,1,1\nc,0,1,1\n"


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_returns_with_gaps_become_a_labelled_matrix(semidef, rng, suffix):
    if suffix == "xlsx":
        pytest.importorskip("openpyxl")
    days = pd.bdate_range("2024-01-01", periods=30, name="Date")
    returns = pd.DataFrame(returns_with_gaps(rng, 30, 15), days).add_prefix("asset ")
    write, read = (
        (returns.to_csv, pd.read_csv) if suffix == "csv" else (returns.to_excel, pd.read_excel)
    )
    write(name := f"returns.{suffix}")
    expected = estimate_correlation(returns)
    for options, matrix in (((), expected.X), (("--covariance",), expected.covariance)):
        run = semidef("correlation", name, "--returns", "-o", f"out.{suffix}", *options)
        assert run.status == 0 and "30 rows of 15 series" in run.out
        pd.testing.assert_frame_equal(read(f"out.{suffix}", index_col=0), matrix, atol=1e-12)
    forgot = semidef("correlation", name)
    assert forgot.status == 2 and "give --returns" in forgot.err


def test_a_bounded_rank_is_said_to_be_local(semidef):
    files = {"g.csv": "1,0,0\n0,1,0\n0,0,1\n"}
    assert (
        "a local minimum at rank 2" in semidef("correlation", "g.csv", "--rank", 2, files=files).out
    )
    record = semidef("correlation", "g.csv", "--rank", 2, "--json").record
    assert record["local"] and np.linalg.matrix_rank(record["X"], 1e-10) == 2
    assert not [key for key in record if key.startswith("_")]


def test_several_tables_go_to_a_folder_and_a_bad_one_costs_no_other(semidef):
    files = {"g.csv": HIGHAM, "bad.csv": "1,2\n3,1\n", "h.txt": "1 0.5\n0.5 1\n"}
    run = semidef("correlation", *files, "-o", "out", "--json", files=files)
    assert run.status == 2 and "bad.csv" in run.err
    assert [json.loads(line)["file"] for line in run.out.splitlines()] == ["g.csv", "h.txt"]
    assert sorted(path.name for path in Path("out").iterdir()) == ["g.csv", "h.csv"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--returns", "--weights", "g.csv"), "cannot be combined with --returns"),
        (("--covariance", "--rank", 1), "cannot be combined with --covariance"),
        (("g.csv", "-o", "out"), "also another output"),
        (("g.csv", "-o", "."), "also an input"),
        (("g.csv", "-o", "g.csv"), "-o names a folder"),
        (("g.csv", "-o", "-"), "for one table"),
    ],
)
def test_options_that_conflict_are_named(semidef, options, message):
    run = semidef("correlation", "g.csv", *options, files={"g.csv": HIGHAM})
    assert run.status == 2 and message in run.err
