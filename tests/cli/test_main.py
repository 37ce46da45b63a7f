import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from support.file_samples import SDPA

from semidef import __version__
from semidef._cli.arguments import build_parser
from semidef._engines.ipm.variant import DIRECTIONS, LINEAR_SOLVERS, SCHEDULES
from semidef._solver.engines import METHODS, PRECISIONS

COMMANDS = ["solve", "check", "convert", "correlation", "lstsq", "compliance", "distances", "ball"]
EXAMPLE = Path(__file__).parents[2] / "examples" / "example.dat-s"


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples_that_parse(semidef, command):
    run = semidef(command, "--help")
    examples = [line for line in run.out.splitlines() if line.startswith("  semidef ")]
    assert run.status == 0
    assert {build_parser().parse_args(shlex.split(line)[1:]).command for line in examples} == {
        command
    }


def test_help_names_every_method_of_the_solver(semidef):
    words = re.findall(r"[\w-]+", re.sub(r"-\n +", "-", semidef("solve", "--help").out))
    assert {*DIRECTIONS, *SCHEDULES, *LINEAR_SOLVERS, *METHODS, *PRECISIONS} <= set(words)


def test_a_direction_selects_the_interior_point_method(semidef):
    files = {"t.csv": "1,1,0\n1,1,1\n0,1,1\n"}
    record = semidef("correlation", "t.csv", "--direction", "aho", "--json", files=files).record
    assert any(step["method"].startswith("aho") for step in record["history"])


def test_version_does_not_load_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "semidef", "--version"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert run.stdout == f"semidef {__version__}\n"
    assert "numpy" not in run.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "usage"),
        ("solve p.dat-s --tol -1", "must be a positive number"),
        ("solve p.dat-s --direction up", "invalid choice"),
        ("solve p.dat-s --linear-solver magic", "must be one of"),
        ("solve p.dat-s --jobs 0", "at least 1"),
        ("solve none.dat-s", "none.dat-s: No such file"),
        ("solve t.csv", "t.csv, line 1"),
        ("solve p.dat-s -o p.dat-s", "is also an input"),
        ("solve p.dat-s -o none/p.sol", "the folder none does not exist"),
        ("solve p.dat-s --plot p.doc", "the name of a picture"),
        ("check p.dat-s t.csv", "t.csv, line 1"),
        ("convert p.dat-s p.lp", "must end in"),
        ("correlation p.dat-s", "p.dat-s"),
        ("ball t.csv -o out.xls", "a table is written as"),
        ("ball t.csv -o - --json", "only one of"),
    ],
)
def test_mistakes_end_with_status_2(semidef, line, message):
    run = semidef(*line.split(), files={"p.dat-s": SDPA, "t.csv": "x,y\n1,2\n"})
    assert (run.status, run.out) == (2, "")
    assert message in run.err
    assert Path("p.dat-s").read_text() == SDPA


def test_a_missing_extra_is_named(semidef, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    run = semidef("solve", EXAMPLE, "--plot", "p.png")
    assert (run.status, run.out) == (2, "")
    assert "semidef[plot]" in run.err


def test_a_closed_pipe_gives_no_traceback():
    read, write = os.pipe()
    os.close(read)
    command = [sys.executable, "-m", "semidef", "solve", "-q", EXAMPLE]
    run = subprocess.run(command, stdout=write, stderr=subprocess.PIPE, check=False)
    os.close(write)
    assert (run.returncode, run.stderr) == (141, b"")


def test_the_bundled_example_is_the_lovasz_number_of_the_petersen_graph(semidef):
    assert semidef("solve", EXAMPLE, "--json").record["objective"] == pytest.approx(4)


def test_a_terminal_gets_a_live_line_and_a_pipe_gets_the_log(semidef, monkeypatch):
    files = {"t.csv": "0,0\n6,0\n0,8\n"}
    assert "iter" in semidef("ball", "t.csv", files=files).err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    progress = semidef("ball", "t.csv").err
    assert "Iteration" in progress
    assert "dual objective" not in progress
