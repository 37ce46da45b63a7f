"""Any combination of the ways to save a table gives the same numbers."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from semidef._io.tables.reading import read_records, read_symmetric
from semidef._io.tables.table import Dialect

pytestmark = pytest.mark.filterwarnings("ignore::semidef._io.files.FileWarning")

NAMES = ["Z\xfcrich", "S&P 500", "Bonds, long", "x1", "10Y", "Oil; gas"]
styles = st.fixed_dictionaries(
    {
        "top": st.booleans(),
        "side": st.booleans(),
        "corner": st.sampled_from(["", "name"]),
        "title": st.sampled_from([None, "Report", "Figures for March 2024"]),
        "margin": st.booleans(),
        "gaps": st.booleans(),
        "delimiter": st.sampled_from(",;\t"),
        "number": st.sampled_from(["{:g}", "{:.2f}", "{:.0%}", "{:.3e}"]),
        "mark": st.sampled_from(".,"),
        "minus": st.sampled_from("-\u2212"),
        "unknown": st.sampled_from(["", "NA", "#N/A"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    }
)


def save(path, values, style):
    def cell(value):
        text = style["number"].format(value).replace(".", style["mark"])
        minus = "-" if style["encoding"] == "cp1252" else style["minus"]
        return style["unknown"] if np.isnan(value) else text.replace("-", minus)

    rows = [[NAMES[k]] * style["side"] + list(map(cell, row)) for k, row in enumerate(values)]
    header = [style["corner"]] * style["side"] + NAMES[: values.shape[1]]
    rows = [[style["title"]]] * bool(style["title"]) + [header] * style["top"] + rows
    text = io.StringIO()
    writer = csv.writer(text, delimiter=style["delimiter"])
    for row in rows:
        writer.writerows([[""] * style["margin"] + row] + [[""] * len(row)] * style["gaps"])
    path.write_bytes(text.getvalue().encode(style["encoding"]))
    return str(path)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("layouts") / "t.csv"


@settings(max_examples=80)
@given(styles, st.integers(2, 6), st.sampled_from(["full", "lower", "upper", "holes"]))
def test_symmetric(path, style, n, part):
    rng = np.random.default_rng(n)
    G = np.triu(rng.integers(-99, 99, (n, n)) / 100, 1)
    if part == "holes":
        G[0, -1] = np.nan
    G += G.T + np.eye(n)
    filled = {"lower": np.tri(n), "upper": np.tri(n).T}.get(part, True)
    table = read_symmetric(save(path, np.where(filled, G, np.nan), style), Dialect(), diagonal=1.0)
    np.testing.assert_array_equal(table.values, G)
    assert table.names == (NAMES[:n] if style["top"] or style["side"] else None)


@settings(max_examples=40)
@given(styles, st.integers(2, 6), st.integers(2, 4))
def test_records(path, style, m, n):
    A = np.random.default_rng([m, n]).integers(-99, 99, (m, n)) / 100
    table = read_records(save(path, A, style), Dialect())
    np.testing.assert_array_equal(table.values, A)
    assert table.rows == (NAMES[:m] if style["side"] else None)
    assert table.columns == (NAMES[:n] if style["top"] else None)
