import numpy as np
import pytest
from support.file_samples import SDPA_PROBLEM, assert_same_problem, mixed_problem

from semidef import InputError, Nonnegative, Problem, read, solve, write
from semidef._io.files import writing

FORMATS = [".dat-s", ".dat", ".mat", ".cbf", ".dat-s.gz", ".mat.gz", ".cbf.gz"]


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(("maximize", "offset"), [(False, 0.0), (True, -2.5)])
def test_a_round_trip_keeps_the_optimum(tmp_path, suffix, maximize, offset):
    problem, value = mixed_problem(maximize=maximize, offset=offset)
    write(problem, tmp_path / f"p{suffix}")
    assert solve(read(tmp_path / f"p{suffix}")).objective == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("m", [0, 1, 11])
def test_a_round_trip_keeps_the_data(tmp_path, rng, suffix, m):
    def blocks():
        M = rng.standard_normal((3, 3))
        return [rng.standard_normal(2), M + M.T]

    # With 11 rows, SeDuMi's matrix is square. The last constraint is empty.
    problem = Problem(blocks(), [*(blocks() for _ in range(m - 1)), None][:m], rng.random(m))
    write(problem, tmp_path / f"p{suffix}")
    assert_same_problem(read(tmp_path / f"p{suffix}"), problem)


def test_short_decimals_stay_short(tmp_path):
    write(Problem([[1, 0.3], [0.3, 1]], [], [], maximize=True), tmp_path / "p.dat-s")
    assert "0 1 1 2 0.3\n" in (tmp_path / "p.dat-s").read_text()


def test_what_cannot_be_written(tmp_path):
    with pytest.raises(InputError, match="quadratic term"):
        write(Problem([1.0], [], [], Q=np.eye(1)), tmp_path / "p.cbf")
    with pytest.raises(InputError, match="must end in"):
        write(SDPA_PROBLEM, tmp_path / "p.mps")
    with pytest.raises(InputError, match="missing"):
        write(SDPA_PROBLEM, tmp_path / "missing" / "p.cbf")
    with pytest.raises(InputError, match="must be a Problem"):
        write(tmp_path / "p.cbf", SDPA_PROBLEM)
    assert not list(tmp_path.iterdir())


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (tmp_path / "p").write_text("old")
    with pytest.raises(KeyboardInterrupt), writing(tmp_path / "p") as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("suffix", ["dat-s", "dat-c", "dat", "mat", "cbf"])
def test_a_kind_of_cone_that_no_format_knows_is_refused(tmp_path, suffix):
    class Novel(Nonnegative):
        pass

    problem = Problem.from_vectors([1, 2], [[1, 1]], [1], [Novel(2)])
    with pytest.raises(InputError, match=r"format cannot hold the novel cone$"):
        write(problem, tmp_path / f"p.{suffix}")
    assert not list(tmp_path.iterdir())
