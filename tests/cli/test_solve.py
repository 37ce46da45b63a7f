import dataclasses
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.file_samples import CBF, CBF_VALUE, CBF_VARIABLES, SDPA, mixed_problem

from semidef import ConicResult, Problem, write

FILES = {"p.dat-s": SDPA}
INFEASIBLE = SDPA.replace("1.0 0.25", "1.0 2.0")
# The optimum of SDPA by hand: y = (1, 0), Z = ([[1, -1], [-1, 1]], 0), X = (all 1/4, 1/2).
SOLUTION = (
    "1 0\n1 1 1 1 1\n1 1 1 2 -1\n1 1 2 2 1\n2 1 1 1 0.25\n2 1 1 2 0.25\n2 1 2 2 0.25\n2 2 1 1 0.5\n"
)


def peer(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_results_go_to_stdout_and_the_log_to_stderr(semidef):
    run = semidef("solve", "p.dat-s", files=FILES)
    assert run.status == 0
    assert re.search(r"Status +optimal\nObjective +1 ", run.out)
    assert "dual objective" in run.err
    assert semidef("solve", "p.dat-s", "-q").err == ""


def test_json_has_the_fields_of_the_result(semidef):
    record = semidef("solve", "p.dat-s", "--json", files=FILES).record
    assert {field.name for field in dataclasses.fields(ConicResult)} <= set(record)
    np.testing.assert_allclose(record["X"][0], np.full((2, 2), 0.25), atol=1e-4)
    assert "X" not in semidef("solve", "p.dat-s", "--json", "--brief").record


def test_infeasible_problem(semidef):
    run = semidef("solve", "p.dat-s", "--json", "-o", "p.sol", files={"p.dat-s": INFEASIBLE})
    assert (run.status, run.record["status"]) == (1, "primal_infeasible")
    assert run.record["objective"] is None
    assert "SDPA file, the dual is infeasible" in semidef("solve", "p.dat-s").out
    assert semidef("check", "p.dat-s", "p.sol", "--json").record["status"] == "primal_infeasible"


def test_a_run_that_ends_short_says_so(semidef):
    run = semidef("solve", "p.dat-s", "--max-iter", 2, "-o", "p.sol", files=FILES)
    assert run.status == 1
    assert "--max-iter" in run.out
    assert semidef("check", "p.dat-s", "p.sol").status == 1


def test_a_start_saves_iterations(semidef):
    cold = semidef("solve", "p.dat-s", "--json", files=FILES).record
    semidef("solve", "p.dat-s", "--tol", 1e-5, "-o", "p.sol")
    warm = semidef("solve", "p.dat-s", "--start", "p.sol", "--json").record
    assert warm["status"] == "optimal"
    assert warm["iterations"] < cold["iterations"]


def test_the_variables_of_a_cbf_file(semidef):
    record = semidef("solve", "p.cbf", "--json", files={"p.cbf": CBF}).record
    assert record["objective"] == pytest.approx(CBF_VALUE)
    assert record["variables"] == [pytest.approx(CBF_VARIABLES, rel=1e-4)]


def test_check_recomputes_the_errors(semidef):
    record = semidef("check", "p.dat-s", "s", "--json", files={**FILES, "s": SOLUTION}).record
    assert (record["status"], record["objective"]) == ("optimal", pytest.approx(1))
    wrong = SOLUTION.replace("0.5\n", "0.6\n")
    run = semidef("check", "p.dat-s", "s", "--json", files={"s": wrong})
    assert (run.status, run.record["status"]) == (1, "inaccurate")
    assert run.record["errors"] == pytest.approx([0.1 / 2, 0, 0, 0, -0.1 / 3.1, 0], abs=1e-15)


@pytest.mark.parametrize("y", ["1", "1 0 0"])
def test_check_refuses_the_solution_of_another_problem(semidef, y):
    run = semidef("check", "p.dat-s", "s", files={**FILES, "s": y + SOLUTION[3:]})
    assert run.status == 2
    assert "s, line 1" in run.err


@pytest.mark.parametrize("name", ["p.mat", "p.cbf", "p.dat-s"])
def test_check_passes_our_solution_over_any_cones(semidef, name):
    write(mixed_problem(offset=1.0)[0], name)
    solved = semidef("solve", name, "-o", "p.sol", "--json").record
    checked = semidef("check", name, "p.sol", "--tol", 1e-8, "--json").record
    assert checked["status"] == "optimal"
    assert checked["objective"] == pytest.approx(solved["objective"], rel=1e-12)


def test_convert_says_what_changed(semidef):
    problem, value = mixed_problem()
    write(problem, "p.cbf")
    run = semidef("convert", "p.cbf", "p.dat-s")
    assert "embedded in a PSD block" in run.out
    assert "minus the optimum" in run.out
    assert semidef("solve", "p.dat-s", "--json").record["objective"] == pytest.approx(value)


def test_csdp_solves_our_problem_file_and_we_check_its_solution(semidef):
    problem, value = mixed_problem()
    write(problem, "p.dat-s")
    log = peer("csdp", "p.dat-s", "p.sol")
    assert float(re.search(r"Primal objective value: (\S+)", log)[1]) == pytest.approx(-value)
    record = semidef("check", "p.dat-s", "p.sol", "--json").record
    assert (record["status"], record["objective"]) == ("optimal", pytest.approx(value))


@pytest.mark.parametrize("maximize", [False, True])
def test_csdp_accepts_our_solution_without_a_step(semidef, maximize):
    write(Problem([[2, 1], [1, 3]], [np.eye(2)], [1], maximize=maximize), "p.dat-s")
    semidef("solve", "p.dat-s", "--tol", 1e-9, "-o", "ours.sol")
    log = peer("csdp", "p.dat-s", "theirs.sol", "ours.sol")
    assert "Success" in log
    assert log.count("Iter") == 1


def test_check_agrees_with_the_errors_of_csdp(semidef, data):
    path = data / "sdplib" / "theta1.dat-s"
    theirs = re.search(r"DIMACS error measures: (.*)", peer("csdp", str(path), "p.sol"))[1]
    ours = semidef("check", path, "p.sol", "--json").record["errors"]
    assert ours == pytest.approx(list(map(float, theirs.split())), rel=0.02, abs=1e-11)


def test_sdpa_reads_our_dense_file_and_check_reads_its_output(semidef):
    semidef("convert", "p.dat-s", "p.dat", files=FILES)
    peer("sdpa", "-dd", "p.dat", "-o", "p.out")
    assert semidef("check", "p.dat", "p.out", "--tol", 1e-3).status == 0


def test_theta3(semidef, data):
    assert "42.16698 " in semidef("solve", data / "sdplib" / "theta3.dat-s").out


def test_plot(semidef):
    semidef("solve", "p.dat-s", "--plot", "p.png", files=FILES)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
