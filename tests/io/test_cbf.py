import numpy as np
import pytest
from support.file_samples import CBF, CBF_VALUE

from semidef import InputError, read, solve


def value_of(tmp_path, text, name="p.cbf"):
    (tmp_path / name).write_text(text)
    result = solve(read(tmp_path / name))
    assert result.status == "optimal"
    return result.objective


@pytest.mark.parametrize("name", ["p.cbf", "renamed.txt"])
def test_constraints_in_cones(tmp_path, name):
    assert value_of(tmp_path, CBF, name) == pytest.approx(CBF_VALUE)


@pytest.mark.parametrize("version", "124")
def test_the_other_versions(tmp_path, version):
    assert value_of(tmp_path, CBF.replace("VER\n3", f"VER\n{version}")) == pytest.approx(CBF_VALUE)


def test_maximisation(tmp_path):
    text = CBF.replace("MIN", "MAX").replace("0 1.0\n1 0.015625", "0 -1.0\n1 -0.015625")
    assert value_of(tmp_path, text) == pytest.approx(6 - CBF_VALUE)


def test_variables_in_cones(tmp_path):
    # Minimise p + q - u + 5 w with 2 p q >= x^2, x + w = 3, u <= 0 and w = 0.
    text = (
        "VER\n4\nOBJSENSE\nMIN\nVAR\n5 3\nQR 3\nL- 1\nL= 1\nCON\n2 2\nL= 1\nF 1\n"
        "OBJACOORD\n4\n0 1\n1 1\n3 -1\n4 5\nACOORD\n3\n0 2 1\n0 4 1\n1 0 1\nBCOORD\n1\n0 -3\n"
    )
    assert value_of(tmp_path, text) == pytest.approx(3 * np.sqrt(2))


def test_repeated_terms_of_the_objective_are_summed(tmp_path):
    text = CBF.replace("OBJACOORD\n2\n0 1.0", "OBJACOORD\n4\n0 0.25\n0 0.5\n0 0.25")
    assert value_of(tmp_path, text) == pytest.approx(CBF_VALUE)


def test_constraints_may_be_declared_after_the_objective(tmp_path):
    declared = CBF[CBF.index("PSDCON") : CBF.index("OBJACOORD")]
    text = CBF.replace(declared, "").replace("\nACOORD", f"\n{declared}ACOORD")
    assert value_of(tmp_path, text) == pytest.approx(CBF_VALUE)


def test_a_constant_may_be_the_only_data(tmp_path):
    text = "VER\n3\nOBJSENSE\nMIN\nVAR\n1 1\nL+ 1\nOBJBCOORD\n2.5\n"
    assert value_of(tmp_path, text) == pytest.approx(2.5)


@pytest.mark.parametrize("as_variable", [True, False])
def test_svecpsd_lists_the_lower_triangle_by_columns(tmp_path, rng, as_variable):
    C = rng.standard_normal((4, 4))
    C += C.T
    entries = [(i, j) for j in range(4) for i in range(j, 4)]
    c = "".join(f"{k} {C[i, j] * 2 ** (0.5 * (i != j))}\n" for k, (i, j) in enumerate(entries))
    if as_variable:  # min <C, X> with trace 1
        trace = "".join(f"0 {k} 1\n" for k, (i, j) in enumerate(entries) if i == j)
        text = f"MIN\nVAR\n10 1\nSVECPSD 10\nCON\n1 1\nL= 1\nOBJACOORD\n10\n{c}"
        text += f"ACOORD\n4\n{trace}BCOORD\n1\n0 -1\n"
    else:  # max t with C - t I psd
        shift = "".join(f"{k} 0 -1\n" for k, (i, j) in enumerate(entries) if i == j)
        text = "MAX\nVAR\n1 1\nF 1\nCON\n10 1\nSVECPSD 10\nOBJACOORD\n1\n0 1\n"
        text += f"ACOORD\n4\n{shift}BCOORD\n10\n{c}"
    assert value_of(tmp_path, f"VER\n4\nOBJSENSE\n{text}") == pytest.approx(
        np.linalg.eigvalsh(C)[0]
    )


def test_only_the_first_instance_is_read(tmp_path):
    with pytest.warns(UserWarning, match="only the first"):
        value = value_of(tmp_path, CBF + "CHANGE\nOBJBCOORD\n7\n")
    assert value == pytest.approx(CBF_VALUE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("PSDCON", "INT\n1\n0\nPSDCON", "line 13: INT declares integer variables"),
        ("QR 3", "LOG 3", "line 19: the cone 'LOG' is not supported"),
        ("QR 3", "@0:POW 3", "the power cone"),
        ("VER\n3", "VER\n5", "version 5"),
        ("VER\n3", "", "starts with VER"),
        ("1 1 1.0\n3", "0 2 1.0\n3", "line 33: this position is given twice"),
        ("PSDCON", "PSDVARRANK1\n1\n0\nPSDCON", "line 13: PSDVARRANK1 declares rank-one"),
        ("\nCON", "\nPSDCONRANK1\n1\n0\nCON", "PSDCONRANK1 declares rank-one"),
        ("F 2", "SVECPSD 2", "SVECPSD has size 2"),
        ("DCOORD\n1\n", "DCOORD\n2\n0 0 1 1.0\n", "given twice"),
        ("3 2 1.0", "4 2 1.0", "line 34: constraint is 4, outside 0 to 3"),
        ("DCOORD\n1", "DCOORD\n2000000000", "cut off"),
        ("\nACOORD\n3", "\nACOORD\n2", "is the count above too low"),
        ("4 2", "5 2", "CON declares 5 entries, but its cones have 4"),
        ("3 2\nF 2", "2000000001 2\nF 2000000000", "line 11: .*declared sizes"),
        ("PSDCON\n1\n2", "PSDCON\n1\n2000000", "too large"),
    ],
)
def test_errors(tmp_path, old, new, message):
    (tmp_path / "p.cbf").write_text(CBF.replace(old, new))
    with pytest.raises(InputError, match=message):
        read(tmp_path / "p.cbf")


@pytest.mark.parametrize(("name", "value"), [("soc_sdp", 0.70571049), ("cbf_primal", 0.75)])
def test_published_values(data, name, value):
    assert solve(read(data / "cbf" / f"example_{name}.cbf")).objective == pytest.approx(value)
