from pathlib import Path

import pytest

RING = {"ring.txt": "5 5\n1 2 1\n2 3 1\n3 4 1\n4 5 1\n5 1 1\n"}


def test_maxcut_writes_the_sides_by_label(semidef):
    files = {"g.csv": "source,target,weight\nann,bob,2\nbob,cy,3\n"}
    run = semidef("maxcut", "g.csv", "-o", "sides.csv", "-q", files=files)
    assert run.status == 0 and "100.00%" in run.out
    assert Path("sides.csv").read_text().split() == ["node,side", "ann,0", "bob,1", "cy,0"]


def test_maxcut_as_json(semidef):
    record = semidef("maxcut", "ring.txt", "--json", "--seed", 1, files=RING).record
    assert (record["status"], record["value"], len(record["cut"])) == ("optimal", 4, 5)
    assert record["upper_bound"] == pytest.approx(4.5225425)


@pytest.mark.parametrize("options", [[], ["--nonnegative"]])
def test_theta(semidef, options):
    run = semidef("theta", "ring.txt", *options, files=RING)
    assert run.status == 0 and "2.23606" in run.out and "at most 2 nodes" in run.out


def test_the_graph_is_not_overwritten(semidef):
    run = semidef("maxcut", "ring.txt", "-o", "ring.txt", files=RING)
    assert run.status == 2 and "also an input" in run.err
