from pathlib import Path

import pytest
from support.file_samples import SDPA

from semidef._cli import batch


def scaled(k):
    return SDPA.replace("1.0 0.25", f"{k} {k / 4}")


FILES = {"a.dat-s": scaled(1), "bad.dat-s": "2\n", "b.dat-s": scaled(2), "old/b.dat-s": scaled(3)}


def solve(semidef, *options, files=None):
    return semidef("solve", *FILES, "-o", "out", "--json", *options, files=files)


def skipped(run):
    return [record["file"] for record in run.records if record.get("skipped")]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_file_costs_no_other_result(semidef, jobs):
    run = semidef("solve", *FILES, "missing", "--jobs", jobs, "-o", "out", "--json", files=FILES)
    assert run.status == 2
    assert [record["file"] for record in run.records] == [*FILES, "missing"]
    assert [record.get("objective") for record in run.records] == pytest.approx(
        [1, None, 2, 3, None]
    )
    assert "bad.dat-s, line 1: the file is cut off" in run.err
    assert len(list(Path("out").glob("*.sol"))) == 3
    assert semidef("check", "a.dat-s", "out/a.sol").status == 0


def test_a_rerun_solves_only_what_is_new(semidef):
    first = solve(semidef, "-j1", files=FILES)
    again = solve(semidef, "-j1", files={"bad.dat-s": scaled(4), "b.dat-s": scaled(5)})
    assert (again.status, skipped(again)) == (0, ["a.dat-s", "old/b.dat-s"])
    assert [record["objective"] for record in again.records] == pytest.approx([1, 4, 5, 3])
    assert again.records[0].keys() == {*first.records[0], "skipped"}
    assert again.records[0]["y"] == first.records[0]["y"]

    Path("out/a.sol").unlink()
    Path("out/bad.json").write_text("{")
    assert skipped(solve(semidef, "-j1")) == ["b.dat-s", "old/b.dat-s"]
    assert skipped(solve(semidef, "-j1", "--tol", 1e-9)) == []


def test_ctrl_c_keeps_what_is_finished(semidef, monkeypatch):
    real = batch.solve

    def interrupted_at_the_second(problem, **options):
        return real(problem, callback=lambda _: problem.b[0] == 2, **options)

    with monkeypatch.context() as patch:
        patch.setattr(batch, "solve", interrupted_at_the_second)
        run = solve(semidef, "-j1", files={**FILES, "bad.dat-s": scaled(4)})
    assert run.status == 1
    assert [record["status"] for record in run.records] == ["optimal"] * 2 + ["interrupted"] * 2
    assert skipped(solve(semidef, "-j1")) == ["a.dat-s", "bad.dat-s"]


def test_table_and_plot(semidef):
    run = semidef("solve", "?.dat-s", "-j1", "--plot", "runs.svg", files=FILES)
    rows = [line.split()[:3] for line in run.out.splitlines()[1:]]
    assert rows == [["a.dat-s", "optimal", "1"], ["b.dat-s", "optimal", "2"]]
    assert "[2/2] b.dat-s: optimal" in run.err
    assert "b.dat-s" in Path("runs.svg").read_text()


def test_workers_of_a_cluster_need_not_see_the_files(semidef, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        (tmp_path / "elsewhere").mkdir()
        monkeypatch.chdir("elsewhere")
        run = solve(semidef, "--scheduler", cluster.scheduler_address, files=FILES)
    assert [record.get("objective") for record in run.records] == pytest.approx([1, None, 2, 3])
