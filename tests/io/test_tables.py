import gzip
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

from semidef import InputError
from semidef._io.tables.reading import read_records, read_symmetric
from semidef._io.tables.table import Dialect, Table
from semidef._io.tables.writing import write_table

pytestmark = pytest.mark.filterwarnings("ignore::semidef._io.files.FileWarning")

G = np.array([[1, 0.5, -0.25], [0.5, 1, 0.1], [-0.25, 0.1, 1]])
PLAIN = "1,0.5,-0.25\n0.5,1,0.1\n-0.25,0.1,1\n"
LABELLED = ",a,b,c\na,1,0.5,-0.25\nb,0.5,1,0.1\nc,-0.25,0.1,1\n"
GERMAN = LABELLED.replace(",", ";").replace(".", ",")
LOWER = ",a,b,c\na,1,,\nb,0.5,1,\nc,-0.25,0.1,1\n"
ABC = ["a", "b", "c"]
D = np.array([[0, 1200, 30], [1200, 0, 1190], [30, 1190, 0]])


@pytest.fixture
def file(tmp_path):
    def save(content, name="t.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return save


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (PLAIN, None),
        (LABELLED, ABC),
        ("a,b,c\n" + PLAIN, ABC),
        ("# a comment\n" + PLAIN.replace(",", "   "), None),
        (LABELLED.partition("\n")[2], ABC),
        (LABELLED[1:].replace(",", " "), ABC),
        ("name" + LABELLED.replace(",", "\t"), ABC),
        ("Correlations of 2024\n\n" + LABELLED + "\nSource: a survey\n", ABC),
        ("Correlations,,,\nExported,2024,,\n,,,\n" + LABELLED.replace("\nb", "\n,,,\nb"), ABC),
        ("Correlations, daily\n" + PLAIN, None),
        ("," + LABELLED.replace("\n", ",,\n,"), ABC),
        (GERMAN, ABC),
        (LABELLED.replace("c\n", "c\n,-,-,-\n"), ABC),
        (LABELLED.replace("c\n", "c\nunit,km,km,km\n"), ABC),
        (PLAIN.replace("-0.25", "0.25-"), None),
        ("NA" + PLAIN[1:], None),
        ("sep=;\n" + GERMAN, ABC),
        (PLAIN.replace(",", " ").replace(".", ","), None),
        ('1,"0,5","-0,25"\n"0,5",1,"0,1"\n"-0,25","0,1",1\n', None),
        ("100%,50%,-25 %\n50%,100%,10.0%\n(25%),10%,100%\n", None),
        (LABELLED.replace("-", "\u2212"), ABC),
        (LABELLED.replace("\n", "\r\n").encode("utf-16"), ABC),
        (LABELLED.encode("utf-16-le"), ABC),
        (PLAIN.replace("\n", "\r").encode("utf-8-sig"), None),
        (LABELLED.replace("a", "Z\xfcrich").encode("cp1252"), ["Z\xfcrich", "b", "c"]),
        (gzip.compress(LABELLED.encode(), mtime=0), ABC),
        ("1\n0.5,1\n-0.25,0.1,1\n", None),
        ("1,,\n0.5,1,\n-0.25,0.1,1\n", None),
        ("1 0.5 -0.25\n  1 0.1\n    1\n", None),
        ("1,0.5,-0.25\n,1,0.1\n,,1\n", None),
        (",a,b,c\na,1\nb,0.5,1\nc,-0.25,0.1,1\n", ABC),
        (",a,b,c\na,,,\nb,0.5,,\nc,-0.25,0.1,\n", ABC),
        (",a,b,c\na,,0.5,-0.25\nb,,,0.1\nc,,,\n", ABC),
        (",a,b\nb,0.5,\nc,-0.25,0.1\n", ABC),
        (",b,c\na,0.5,-0.25\nb,,0.1\n", ABC),
        (",c,a,b\na,-0.25,1,0.5\nb,0.1,0.5,1\nc,1,-0.25,0.1\n", ABC),
        (pd.DataFrame(G).to_csv(), ["0", "1", "2"]),
        (pd.DataFrame(G).to_csv(index=False), ["0", "1", "2"]),
        (
            pd.DataFrame(G, ["07", "11", "9"], ["07", "11", "9"]).to_csv(index_label="id"),
            ["07", "11", "9"],
        ),
        (LABELLED.replace("a", "NA").replace("b", "500"), ["NA", "500", "c"]),
        (LABELLED + "Source: survey, 2024\n", ABC),
        (PLAIN + "Source: survey, 2024\n", None),
        (LABELLED + "Updated,2024\n", ABC),
        (LABELLED + "N,250,250,250\n", ABC),
        (LABELLED + "Mean,1.5,2.5,3\nSD,0.1,0.2,0.3\n* p < 0.05\n", ABC),
        ("a,1,0.5,-0.25\nb,,1,0.1\nNote 1,,,1\n", ["a", "b", "Note 1"]),
        ("a,1,,,,see below\nb,0.5,1\nc,-0.25,0.1,1\n", ABC),
        (LABELLED.replace("a", "2024").replace("b", "# of cars"), ["2024", "# of cars", "c"]),
        (LOWER + "Total,1.25,1.1,1\n", ABC),
        (LOWER.partition("\n")[2].replace("c", "% aged <5"), ["a", "b", "% aged <5"]),
        (LOWER + "N,250,250,250\n", ABC),
        (LOWER.partition("\n")[2] + "N,250,250,250\n", ABC),
        (PLAIN + "N,250,250\n", None),
        (PLAIN + "N,250,250,250\n", None),
        (LABELLED.replace(",", " ") + "Source: survey of 2024\n", ABC),
        (LABELLED.replace("c", "N"), ["a", "b", "N"]),
        (LABELLED.replace("0.1\n", "0.1,,check this\n"), ABC),
        (LABELLED.replace("0.1\n", "0.1,check this\n"), ABC),
        (LABELLED.replace("c\n", "c,,Notes\n").replace("25\n", "25,,N =,250\n"), ABC),
        (LABELLED.replace("c\n", "c,Notes\n").replace("25\n", "25,revised\n"), ABC),
        (PLAIN.replace("0.1\n", "0.1,,revised in 2024\n"), None),
        (LOWER.replace("a,1,,", "a,1,,,,a note"), ABC),
        (LABELLED.replace("0.5", "0.5**").replace("25", "25*"), ABC),
        (GERMAN.replace("0,5", "0,5 ***"), ABC),
        (",a,b,c\na,x,0.5,-0.25\nb,0.5,x,0.1\nc,-0.25,0.1,x\n", ABC),
        (",x,y,z\nx,x\ny,0.5,x\nz,-0.25,0.1,x\n", ["x", "y", "z"]),
        ("X,0.5,-0.25\n0.5,X,0.1\n-0.25,0.1,X\n", None),
        ("x 0.5 -0.25\nx 0.1\nx\n", None),
        (",a,b\na,,\nb,0.5,\nc,-0.25,0.1\n", ABC),
        (",a,b\na\nb,0.5\nc,-0.25,0.1\n", ABC),
        (",a,b\na,1,\nb,0.5,1\nc,-0.25,0.1\n", ABC),
        ("a,-,\nb,0.5,-\nc,-0.25,0.1\n", ABC),
        (",b,c\na,0.5,-0.25\nb,,0.1\nc,,\n", ABC),
        ("row,column,value\na,b,0.5\na,c,-0.25\nb,c,0.1\n", ABC),
        ("b a 0.5\nc a -0.25\nc b 0.1\n", ABC),
        (pd.DataFrame(G, ABC, ABC).stack().to_csv(header=False), ABC),
        (LABELLED.replace("c", "500"), ["a", "b", "500"]),
        (LABELLED.replace("a", "New York").replace(",", " "), ["New York", "b", "c"]),
    ],
)
def test_ways_to_save_a_matrix(file, content, names):
    table = read_symmetric(file(content), Dialect(), diagonal=1.0)
    np.testing.assert_array_equal(table.values, G)
    assert table.names == names


@pytest.mark.parametrize("label", ["% urban", "# of cars"])
@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("sides", ["top", "side", "both"])
@pytest.mark.parametrize("sep", ",\t")
def test_a_label_may_start_as_a_comment_does(file, label, place, sides, sep):
    names = [label if k == place else name for k, name in enumerate(ABC)]
    for filled in (np.tri(3), np.tri(3).T, True):
        frame = pd.DataFrame(np.where(filled, G, np.nan), names, names)
        text = frame.to_csv(sep=sep, header=sides != "side", index=sides != "top")
        table = read_symmetric(file(f"# made in 2024\n{text}% 1, 2, 3\n"), Dialect(), diagonal=1.0)
        assert (table.values.tolist(), table.names) == (G.tolist(), names)


@pytest.mark.parametrize("mark", ["", "NA", "#N/A", "nan", "?"])
def test_unknown_entries(file, mark):
    for text in (PLAIN, LABELLED):
        values = read_symmetric(file(text.replace("-0.25", mark)), Dialect()).values
        np.testing.assert_array_equal(values, np.where(G < 0, np.nan, G))


@pytest.mark.parametrize(
    "content",
    [
        ",1200,30\n1200,,1190\n30,1190,\n",
        "1200\n30,1190\n",
        "-\n1200,-\n30,1190,-\n",
        "0;1.200,0;30\n1.200,0;0;1.190,0\n30;1.190,0;0\n",
        "0\t1 200\t30\n1\xa0200\t0\t1'190\n30\t1190\t0\n",
        "    3\nHomo\nPan   1200\nMus musc 30 1190\n",
        "3\nHomo 0 1200\n  30\nPan 1200 0\n  1190\nMus 30 1190\n  0\n",
        "a 0\nb 1200 0\n% urban 30 1190 0\n",
        "   a    b\nb 1200\nc 30 1190\n",
    ],
)
def test_ways_to_save_distances(file, content):
    np.testing.assert_array_equal(read_symmetric(file(content), Dialect(), diagonal=0.0).values, D)


@pytest.mark.parametrize(
    ("content", "option"),
    [
        ('0,"1,200",30\n"1,200",0,"1,190"\n30,"1,190",0\n', "."),
        ("0;1.200;30\n1.200;0;1.190\n30;1.190;0\n", ","),
        ("0\t1.200\t30\n1.200\t0\t1.190\n30\t1.190\t0\n", ","),
    ],
)
def test_an_ambiguous_mark_must_be_named(file, content, option):
    with pytest.raises(InputError, match=r"line 1: '1.200' may be .* --decimal"):
        read_symmetric(file(content), Dialect())
    np.testing.assert_array_equal(read_symmetric(file(content), Dialect(decimal=option)).values, D)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("1,0.1", "1,O.1"), "line 2: 'O.1' in column 3"),
        (PLAIN.replace("1,0.5,-0.25", "1,0.5,x"), "line 1: 'x' in column 3"),
        (PLAIN.replace("0.1,1", "0.1,inf"), "line 3: 'inf'"),
        (PLAIN.replace("0.1,1", "0.1,1_0"), "line 3: '1_0'"),
        (LABELLED.replace("0.1\n", "#DIV/0!\n"), "line 3: '#DIV/0!'"),
        (GERMAN.replace("1;0,1", "1;0.1"), "line 3: '0.1' .* same decimal mark"),
        (LABELLED.replace("1,0.1", "1,0.2"), r"\(b, c\) is 0.2 but \(c, b\) is 0.1"),
        ("1,0,0\n0.5,1,0\n-0.25,0.1,1\n", "leave its cells blank"),
        ("0.5\n-0.25,0.1\n", "diagonal is left out"),
        (PLAIN[1:], "line 1: .* may be labels or data"),
        ("#DIV/0!" + PLAIN[1:], "line 1: '#DIV/0!' in column 1"),
        (PLAIN[:-3], "line 3: this row has 2 entries"),
        (PLAIN[: PLAIN.index("\n-")], "must be square"),
        (LABELLED[: LABELLED.index("\nc")], "'c' is on only one side"),
        (LABELLED.replace("b", "a"), "'a' is used 2 times"),
        (LABELLED.replace("\nb", '\n"b'), "line 3: a quotation mark"),
        ("1,2,0.5\n1,3,0.2\n2,3,0.1\n3,3,1\n1,1,1\n", "a long table"),
        ("a,b,0.5\nb,c,0.2\na,b,0.1\n", r"line 3: \(a, b\) is given twice"),
        (LOWER[: LOWER.index("\nc")], "'c' is on only one side"),
        (LABELLED + "d,0.1,0.2,0.3\n", "'d' is on only one side"),
        ("a,b\nc,d\n", "found no numbers"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "save the table as CSV"),
    ],
)
def test_errors_in_a_matrix(file, content, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        read_symmetric(file(content), Dialect(), diagonal=1.0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Risk\n" + LABELLED, "line 1 is taken for a title or a note: 'Risk'"),
        (LABELLED + "N,9,9,9\n", "line 5 is taken for a title or a note"),
        (LABELLED.replace("0.1\n", "0.1,,new\n"), "line 3 has a note beside the table: 'new'"),
        (LABELLED + "# d,1,two,3\n", "line 5 is taken for a comment"),
        (LOWER + "d,0.1,0.2,0.3\n", "line 5 has no column"),
    ],
)
def test_a_guess_is_reported(file, content, message):
    with pytest.warns(UserWarning, match=message):
        read_symmetric(file(content), Dialect())


@pytest.mark.parametrize(
    ("content", "rows", "columns"),
    [
        ("1,2.5\n3,4\n", None, None),
        ("x,y\n1,2.5\n3,4\n", None, ["x", "y"]),
        ("p,1,2.5\nq,3,4\n", ["p", "q"], None),
        ("Sites\nname;x;y\np;1;2,5\nq;3;4\n", ["p", "q"], ["x", "y"]),
        ("id,x,y\n17,1,2.5\n23,3,4\n", ["17", "23"], ["x", "y"]),
        (",0,1\n0,1,2.5\n1,3,4\n", ["0", "1"], ["0", "1"]),
        ('"x" "y"\n"1" 1 2.5\n"2" 3 4\n', ["1", "2"], ["x", "y"]),
        ("1.2.2024;1;2,5\n2.2.2024;3;4\n", ["1.2.2024", "2.2.2024"], None),
        ("Points of 2024\n1 2.5\n3 4\n", None, None),
        ("x,y,\n1,2.5,\n3,4,\n", None, ["x", "y"]),
        ("day,x,y\n2024-01-02,1,2.5\n2024-01-03,3,4\n", ["2024-01-02", "2024-01-03"], ["x", "y"]),
    ],
)
def test_ways_to_save_records(file, content, rows, columns):
    table = read_records(file(content), Dialect())
    assert (table.values.tolist(), table.rows, table.columns) == ([[1, 2.5], [3, 4]], rows, columns)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2\n3,\n5,6\n", "line 2: column 2 has no value"),
        ("1,2\n3\n5,6\n", "line 2: this row has 1 cells"),
        ("1.5 m,2\n3 m,4\n", "line 1: '1.5 m' may be a label or a number with a unit"),
        ("year,2020,2021\na,1,2\nb,3,5\n", "--labels both or --labels side"),
        (",2\n3,4\n5,6\n", "line 1: column 1 has no value"),
        ("1,two\n3,4\n5,6\n", "line 1: 'two'"),
        ("one,2\n3,4\n5,6\n", "line 1: 'one'"),
        ("1,2\nthree,4\n5,6\n", "line 2: 'three'"),
        ("1,2\n3,4\n5,six\n", "line 3: 'six'"),
        ("x,y\n1,2\nx,y\n5,6\n", "line 3: 'x'"),
        ("0,1,2\n0.5,0.2,0.1\n0.3,0.7,0.9\n", "may be labels or data"),
        ("p,1,2\nq,3,4\nTotal,4,6\n", "summary row"),
        ("x,y\n1,2,3\n5,4,6\n", "2 labels for 3 columns"),
    ],
)
def test_errors_in_records(file, content, message):
    with pytest.raises(InputError, match=message):
        read_records(file(content), Dialect())


@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), (" ", ".")])
@pytest.mark.parametrize("index", [False, True])
def test_long_tables(file, rng, sep, decimal, index):
    frame = pd.DataFrame(
        rng.standard_normal((700, 2)), [f"p, {k}." for k in range(700)], ["x", "y"]
    )
    lines = frame.to_csv(sep=sep, decimal=decimal, index=index).splitlines(keepends=True)
    for middle in ("", "# a comment\n"):
        table = read_records(file("".join([*lines[:350], middle, *lines[350:]])), Dialect())
        np.testing.assert_array_equal(table.values, frame)
        assert table.rows == (list(frame.index) if index else None)
    lines[350] = lines[350].rpartition(sep)[0] + f"{sep}inf\n"
    with pytest.raises(InputError, match="line 351: 'inf'"):
        read_records(file("".join(lines)), Dialect())


@pytest.mark.parametrize("form", ["xlsx", "csv", "NA", "german", "compact dates", "numbered"])
def test_returns_keep_their_labels_and_gaps(tmp_path, rng, form):
    values = rng.standard_normal((500, 200 if form == "csv" else 12)).round(6) / 64
    values[rng.random(values.shape) < 0.1] = values[[0, 1, 250, -1]] = values[:300, -1] = np.nan
    names = [f"{7200 + 3 * k}" if form == "numbered" else f"S{k}" for k in range(values.shape[1])]
    frame = pd.DataFrame(values, pd.bdate_range("2024-01-02", periods=500, name="Date"), names)
    dates = "%Y%m%d" if form == "compact dates" else "%d.%m.%Y" if form == "german" else "%Y-%m-%d"
    path = tmp_path / ("r.xlsx" if form == "xlsx" else "r.csv")
    if form == "xlsx":
        frame.to_excel(path)
    else:
        options = {"sep": ";", "decimal": ","} if form == "german" else {}
        frame.to_csv(path, na_rep="NA" * (form == "NA"), date_format=dates, **options)
    table = read_records(str(path), Dialect(), gaps=True)
    np.testing.assert_array_equal(table.values, values)
    assert (table.rows, table.columns) == (list(frame.index.strftime(dates)), names)
    with pytest.raises(InputError, match="must be square"):
        read_symmetric(str(path), Dialect())


def test_returns_in_a_long_table(file):
    text = "day,name,return\n2024-01-02,a,0.1\n2024-01-02,b,0.2\n2024-01-03,b,0.3\n"
    table = read_records(file(text), Dialect(), gaps=True)
    np.testing.assert_array_equal(table.values, [[0.1, 0.2], [np.nan, 0.3]])
    assert (table.rows, table.columns) == (["2024-01-02", "2024-01-03"], ["a", "b"])
    with pytest.raises(InputError, match="long table"):
        read_records(file(text), Dialect())


@pytest.mark.parametrize(("stored", "flag"), [(0, True), (0, False), (0.5, True)])
def test_a_formula_that_was_never_computed_is_no_zero(tmp_path, stored, flag):
    book = openpyxl.Workbook()
    book.active.append([1, "=A1/2"])
    book.active.append([None, 1])
    book.calculation.fullCalcOnLoad = flag
    book.save(tmp_path / "draft.xlsx")
    path = str(tmp_path / "t.xlsx")
    with zipfile.ZipFile(tmp_path / "draft.xlsx") as draft, zipfile.ZipFile(path, "w") as final:
        for name in draft.namelist():  # the value that XlsxWriter stores, or Excel computes
            final.writestr(
                name, re.sub("<v ?/>|<v></v>", f"<v>{stored}</v>", draft.read(name).decode())
            )
    if flag and not stored:
        with pytest.raises(InputError, match="line 1: the formula in column 2 has no saved value"):
            read_symmetric(path, Dialect())
    else:
        assert read_symmetric(path, Dialect()).values.tolist() == [[1, stored], [stored, 1]]


def test_a_year_in_the_title_does_not_choose_the_delimiter(file):
    table = read_symmetric(file("Report for 2024\n1;\n0.5;1\n"), Dialect())
    assert table.values.tolist() == [[1, 0.5], [0.5, 1]]


def test_stated_options_override_detection(file):
    table = read_records(file("0,1,2\n0.5,0.2,0.1\n"), Dialect(labels="top"))
    assert (table.columns, table.values.tolist()) == (["0", "1", "2"], [[0.5, 0.2, 0.1]])
    table = read_records(file("\u0436\n0,5\n2,25\n".encode("koi8-r")), Dialect(";", ",", "koi8-r"))
    assert (table.columns, table.values.tolist()) == (["\u0436"], [[0.5], [2.25]])


def test_workbooks(tmp_path):
    path = tmp_path / "t.xlsx"
    with pd.ExcelWriter(path) as writer:
        pd.DataFrame(["About"]).to_excel(writer, sheet_name="Notes", index=False, header=False)
        lower = pd.DataFrame(np.where(np.tri(3), G, np.nan), ABC, ABC)
        lower.to_excel(writer, sheet_name="Risk", startrow=2, startcol=1)
    table = read_symmetric(str(path), Dialect())
    assert (table.values.tolist(), table.names) == (G.tolist(), ABC)

    book = openpyxl.load_workbook(path)
    book.copy_worksheet(book["Risk"])["C5"] = "=1/2"
    book.save(path)
    with pytest.raises(InputError, match="several sheets"):
        read_symmetric(str(path), Dialect())
    with pytest.raises(InputError, match="line 5: the formula in column 3 has no saved value"):
        read_symmetric(f"{path}:Risk Copy", Dialect())
    assert read_symmetric(f"{path}:Risk", Dialect()).values.tolist() == G.tolist()


@pytest.mark.parametrize("version", ["4", "5"])
def test_matlab_variables(tmp_path, version):
    scipy.io.savemat(tmp_path / "t.mat", {"G": G, "D": D * 1.0, "n": 3.0}, format=version)
    assert read_symmetric(f"{tmp_path}/t.mat:G", Dialect()).values.tolist() == G.tolist()
    with pytest.raises(InputError, match="name one of its variables"):
        read_symmetric(f"{tmp_path}/t.mat", Dialect())


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".npy", ".mat", ".csv.gz", ".npy.gz"])
def test_a_round_trip_keeps_digits_and_labels(tmp_path, suffix):
    names = ["=1+1", '-"x", y', "# \xe9;"]
    write_table(Table(G / 3, names, names), tmp_path / f"t{suffix}")
    table = read_symmetric(f"{tmp_path}/t{suffix}", Dialect())
    np.testing.assert_allclose(table.values, G / 3, rtol=1e-15 * (suffix == ".xlsx"))
    assert table.names == (None if "npy" in suffix or "mat" in suffix else names)


@pytest.mark.parametrize("last", ["+y", "-y"])
def test_labels_stay_text_in_a_spreadsheet(tmp_path, last):
    names = ["=1+1", "@x", last]
    for name in ("t.csv", "t.xlsx"):
        write_table(Table(G, names, names), tmp_path / name)
    assert list(pd.read_csv(tmp_path / "t.csv", index_col=0).index) == ["'=1+1", "'@x", f"'{last}"]
    header = openpyxl.load_workbook(tmp_path / "t.xlsx").active[1][1:]
    assert [(cell.value, cell.data_type) for cell in header] == [(name, "s") for name in names]


def test_output_keeps_semicolons_and_decimal_commas(file, tmp_path):
    write_table(read_symmetric(file(GERMAN), Dialect()), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[1] == "a;1,0;0,5;-0,25"
