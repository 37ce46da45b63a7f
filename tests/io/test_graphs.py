import gzip
import io

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from semidef import InputError
from semidef._io.graphs import read_graph

W = np.array([[0, 2, 0, -1.5], [2, 0, 3, 0], [0, 3, 0, 0], [-1.5, 0, 0, 0]])
GSET = "4 3\n1 2 2\n3 2 3\n1 4 -1.5\n"
DIMACS = "c a graph\nc\np edge 4 3\ne 1 2\nc more\ne 3 2\ne 1 4\n"
EDGES = "a,b,2\nc,b,3\na,d,-1.5\n"
ABCD = list("abcd")


def market(matrix, **options):
    stream = io.BytesIO()
    scipy.io.mmwrite(stream, matrix, comment="a graph", **options)
    return stream.getvalue()


@pytest.fixture
def graph(tmp_path):
    def read(content):
        (tmp_path / "g").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_graph(tmp_path / "g")

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("content", "expected", "labels"),
    [
        (GSET, W, None),
        (gzip.compress(GSET.replace("\n", " \r\n").encode("utf-16"), mtime=0), W, None),
        ("# rudy\n" + GSET.replace("4 3", "5 4") + "2 2 7\n", np.pad(W, (0, 1)), None),
        ("4 3\n1 2\n3 2\n1 4\n", W != 0, None),
        ("3 0\n", np.zeros((3, 3)), None),
        (DIMACS, W != 0, None),
        (DIMACS + "e 2 1\ne 2 3\ne 4 1\n", W != 0, None),
        (DIMACS.replace("edge 4 3", "col 4 6"), W != 0, None),
        ("p edge 4 3\ne 1 2 2\ne 3 2 3\ne 1 4 -1.5", W, None),
        (market(scipy.sparse.coo_array(W), symmetry="symmetric"), W, None),
        (market(scipy.sparse.coo_array(W + np.eye(4)), symmetry="general"), W, None),
        (market(scipy.sparse.coo_array(W), field="pattern"), W != 0, None),
        (market(W, symmetry="symmetric"), W, None),
        (market(W, symmetry="general"), W, None),
        (EDGES, W, ABCD),
        ("one,other,km\n" + EDGES + "b,a,2\n", W, ABCD),
        (EDGES.replace(",", ";").replace(".", ","), W, ABCD),
        ("Source,Target,Type,Weight\na,b,u,2\nc,b,u,3\na,d,u,-1.5\n", W, ABCD),
        ("from\tto\nNew York\tb\nc\tb\nNew York\td\n", W != 0, ["New York", "b", "c", "d"]),
        ("a b\nc b\na d\n", W != 0, ABCD),
        ("u,v\n0,1\n2,1\n0,3\n", W != 0, list("0123")),
        ("# edges\n0 1 2\n2 1 3\n0 3 -1.5\n", W, list("0123")),
        (pd.DataFrame(W, ABCD, ABCD).to_csv(), W, ABCD),
        (pd.DataFrame(np.triu(W), ABCD, ABCD).to_csv(), W, ABCD),
        ("0,1,1\n1,0,0\n1,0,0\n", [[0, 1, 1], [1, 0, 0], [1, 0, 0]], None),
    ],
)
def test_ways_to_save_a_graph(graph, content, expected, labels):
    weights, found = graph(content)
    assert (weights.format, weights.nnz, found) == ("csr", np.count_nonzero(expected), labels)
    np.testing.assert_array_equal(weights.toarray(), expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GSET.replace("4 3", "4 4"), "cut off"),
        (GSET.replace("4 3", "4 2"), "line 4: there are more edges than the 2"),
        (GSET.replace("1 4", "0 4"), "line 4: node is 0, outside 1 to 4"),
        (GSET.replace("1 4", "2 1"), "line 4: .* twice with different values"),
        (GSET.replace("4 3", "9000000000 3"), "above the limit"),
        (DIMACS.replace("e 1 4", "e 1 5"), "line 7: the second node"),
        (DIMACS.replace("e 1 4\n", ""), "cut off"),
        (DIMACS.replace("e 1 2", "n 1 2"), "line 4: expected"),
        (market(np.ones((2, 3))), "must be square"),
        (market(1j * W), "a real matrix"),
        (EDGES + "b,a,5\n", "line 4: .* twice with different weights"),
        (EDGES + "b,d\n", "line 4: expected two nodes and a weight"),
        (EDGES + "b,d,heavy\n", "line 4: 'heavy'"),
        ("source,target\n", "no edges"),
    ],
)
def test_errors(graph, content, message):
    with pytest.raises(InputError, match=message):
        graph(content)


@pytest.mark.parametrize("content", ["4 5\n1 2\n3 2\n", "left,right\na,b\n"])
def test_a_first_line_that_may_be_a_header_gets_a_warning(graph, content):
    with pytest.warns(UserWarning, match="line 1 is used as an edge"):
        assert graph(content)[0].nnz == 2 * content.count("\n")


def test_two_spellings_of_a_node_get_a_warning(graph):
    with pytest.warns(UserWarning, match="'Bern' and 'BERN' are used as two nodes"):
        graph("Basel,Bern,1\nBasel,BERN,2\n")
