"""Problems of SDPLIB, CBLIB and the DIMACS challenge, mostly against their published values."""

import csv

import pytest
from support.planted import assert_certificate, assert_optimal

from semidef import read, solve


@pytest.fixture(scope="module")
def reference(data):
    with (data / "sdplib" / "reference.csv").open() as file:
        return {row["problem"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize(
    "name",
    ["arch0", "control1", "control3", "gpp100", "mcp250-1", "qap5", "theta3", "truss5", "truss7"],
)
def test_sdplib_objective(name, data, reference):
    problem = read(data / "sdplib" / f"{name}.dat-s")
    result = solve(problem)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(float(reference[name]["published_objective"]), 2e-6)


@pytest.mark.parametrize("name", ["hinf1", "hinf5", "hinf11", "hinf15", "qap7"])
def test_hard_problems_end_far_below_csdp(name, data, reference):
    result = solve(read(data / "sdplib" / f"{name}.dat-s"))
    assert result.error < float(reference[name]["csdp_error"]) / 10
    assert result.status == "optimal"


@pytest.mark.parametrize("name", ["control2", "hinf9", "mcp124-1", "theta1", "truss1", "truss7"])
def test_tight_tolerance_beats_the_peers(name, data, reference):
    result = solve(read(data / "sdplib" / f"{name}.dat-s"), tol=1e-14)
    assert result.error <= max(float(reference[name]["best_peer_error"]), 1e-13)


@pytest.mark.parametrize(
    ("name", "status"), [("infp1", "dual_infeasible"), ("infd1", "primal_infeasible")]
)
def test_infeasible(name, status, data):
    """SDPLIB calls the y side primal."""
    problem = read(data / "sdplib" / f"{name}.dat-s")
    assert_certificate(problem, solve(problem), status)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("nb", -0.05070309),
        ("nb_L2_bessel", -0.102569511),
        ("nql30", -0.946028),
        ("qssp30", -6.4966749),
        ("sched_50_50_scaled", 7.8520384),
        ("filter48_socp", 1.41612901),
        ("copo14", 0),
        ("hamming_7_5_6", -128 / 3),
        ("hamming_8_3_4", -25.6),
    ],
)
def test_dimacs_objective(name, optimum, data):
    problem = read(data / "dimacs" / f"{name}.mat.gz")
    result = solve(problem)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize("name", ["HMCR-n20-m400", "LogExpCR-n20-m400", "gp_dave_1", "jha88"])
def test_exponential_and_power_problems_need_no_second_run(data, name):
    result = solve(read(data / "cblib" / f"{name}.cbf.gz"))
    assert result.status == "optimal"
    assert [step.method for step in result.history].count("") == 1
