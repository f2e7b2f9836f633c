"""PIV tables and EBSD maps as other programs write them, and what is written back."""

from dataclasses import replace

import numpy as np
import pytest

from tvq_core import InputError, io

pytestmark = pytest.mark.filterwarnings("ignore:.*keeps the sample's frame")

Y, X = 16 * np.indices((3, 4))
FLOW = np.stack([Y + X + 0.5, X - Y - 0.25], axis=-1)
FLOW[0, 0] = FLOW[1, 2] = np.nan
CTF_NAMES = "Phase\tX\tY\tBands\tError\tEuler1\tEuler2\tEuler3\tMAD\tBC\tBS"


def piv_text(header, form, missing="", flow=FLOW):
    def cell(value):
        return missing if np.isnan(value) else f"{value:g}"

    points = enumerate(zip(X.flat, Y.flat, flow.reshape(-1, 2), strict=True))
    rows = (
        form.format(n=n, m=3 * n + 1, x=x, y=y, u=cell(u), v=cell(v))
        for n, (x, y, (v, u)) in points
    )
    return "\r\n".join([*header.splitlines(), *rows, "", "# The end", ""])


def ang_file(folder, code="43", cell="3 3 3 90 90 90", header="", form="{angles} {x} {y} 50 0.9 1"):
    lines = [header, "# Phase 1", "# MaterialName a", f"# Symmetry {code}"]
    lines.append(f"# LatticeConstants {cell}")
    for n, (y, x) in enumerate(np.ndindex(3, 3)):
        lines.append(form.format(n=n, angles="0.1 0.2 0.3", x=x, y=y))
    (folder / "a.ang").write_text("\n".join(lines), "utf-8")
    return folder / "a.ang"


def ctf_file(folder, phase="4;4;4\t90;90;90\tGold\t11\t225", header="Prj\t", is_indexed=False):
    rows = [f"1\t{x}\t{y}\t\t0\t10\t20\t30\t0.5\t50\t40" for y, x in np.ndindex(3, 3)]
    rows[0] = "\t0\t0\t\t3\t\t\t\t\t50\t40"
    table = [CTF_NAMES, *rows]
    if is_indexed:
        table = [f"{label}\t{line}" for label, line in zip(["", *range(9)], table, strict=True)]
    lines = ["Channel Text File", header, "Phases\t1", phase, *table]
    (folder / "a.ctf").write_text("\n".join(lines), "utf-8")
    return folder / "a.ctf"


@pytest.mark.parametrize(
    ("header", "form", "missing"),
    [
        ("x,y,u,v,flags,mask", "{x},{y},{u},{v},1,0", ""),
        ("", "{x},{y},{u},{v}", ""),
        ("", "{n},{x},{y},{u},{v}", ""),
        (",x,y,u,v,mask", "{m},{x},{y},{u},{v},False", ""),
        (",0,1,2,3", "{n},{x},{y},{u},{v}", ""),
        ("\tx\ty\tu\tv\tmask", "{n}\t{x}\t{y}\t{u}\t{v}\t", ""),
        ('"","x","y","u","v"', '"{m}",{x},{y},{u},{v}', "NA"),
        ('"x" "y" "u" "v"', '"{m}" {x} {y} {u} {v}', "NA"),
        ("Run 3 2024\nfile,x,y,u,v", '"a, b.tif",{x},{y},{u},{v}', "#N/A"),
        ("x [mm];y [mm];Velocity v [m/s];Velocity u [m/s];a;b", "{x};{y};{v};{u};7;7", ""),
        ("x,y,u,v\n,,m/s,m/s", "{x},{y},{u},{v}", ""),
        ("#\tx\ty\tv\tu", "{x}\t{y}\t\t{v}\t{u}", "nan"),
        ("y_px,x_px,v_y,v_x", "{y},{x},{v},{u}", "NaN"),
        ("# x [px] y [px] u [px] v [px]", "  {x}  {y}  {u}  {v}", "nan"),
    ],
)
def test_a_piv_table_is_read_and_only_its_vectors_change(tmp_path, header, form, missing):
    (tmp_path / "a.csv").write_bytes(piv_text(header, form, missing).encode())
    record = io.read_piv(tmp_path / "a.csv")
    np.testing.assert_array_equal(record.data, FLOW)
    filled = 2 * FLOW
    filled[0, 0] = 1.5, 2.5
    io.write_piv(tmp_path / "b.csv", filled, like=record)
    assert (tmp_path / "b.csv").read_bytes().decode() == piv_text(header, form, missing, filled)


@pytest.mark.parametrize(
    ("first", "cause"),
    [
        ("0,0,1", "line 2: there must be 4 numbers"),
        ("0,0,1,2,3", "line 2: there must be 4 numbers"),
        ("0,O,l,Z", "line 2: 'O' is not a number"),
        (",0,1.5,2", "line 2: that point has no x or y"),
    ],
)
def test_a_bad_first_row_is_named(tmp_path, first, cause):
    lines = piv_text("x,y,u,v", "{x},{y},{u},{v}").splitlines()
    (tmp_path / "a.csv").write_text("\n".join([lines[0], first, *lines[2:]]))
    with pytest.raises(InputError, match=cause):
        io.read_piv(tmp_path / "a.csv")


def test_unknown_names_in_another_order_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text(piv_text("y,x,down,across", "{y},{x},{v},{u}"))
    with pytest.raises(InputError, match=r"line 1: .*Name them u and v"):
        io.read_piv(tmp_path / "a.csv")


@pytest.mark.parametrize(
    "form",
    [
        "{n} {angles} {x} {y} 50 0.9 1",
        "{angles} {x} {y} 50 0.9 1 0 0 Inconel 718",
        "0.1\t0.2\t0.3\t{x}\t{y}\t50\t0.9\t1\t\t7",
    ],
)
def test_an_ang_with_an_index_names_or_empty_cells(tmp_path, form):
    expected = io.read_ebsd(ang_file(tmp_path))
    record = io.read_ebsd(ang_file(tmp_path, form=form))
    np.testing.assert_array_equal(record.data, expected.data)
    np.testing.assert_array_equal(record.confidence, expected.confidence)
    io.write_ebsd(tmp_path / "b.ang", record.data.mT, like=record)
    np.testing.assert_allclose(io.read_ebsd(tmp_path / "b.ang").data, record.data.mT, atol=1e-4)


def test_a_column_without_a_name_or_any_value_shifts_no_other(tmp_path):
    path = ang_file(tmp_path, form="0.1\t0.2\t0.3\t{x}\t{y}\t\t0.9\t1\t1")
    with pytest.raises(InputError, match="line 6: a column is empty"):
        io.read_ebsd(path)


@pytest.mark.parametrize("is_indexed", [False, True])
def test_a_ctf_with_empty_cells(tmp_path, is_indexed):
    record = io.read_ebsd(ctf_file(tmp_path, is_indexed=is_indexed))
    assert record.phases.ravel().tolist() == [0] + [1] * 8
    assert record.data[1, 1, 2, 2] == pytest.approx(np.cos(np.radians(20)))
    io.write_ebsd(tmp_path / "b.ctf", record.data, like=record)
    before = (tmp_path / "a.ctf").read_text().replace("10\t20\t30", "10.0000\t20.0000\t30.0000")
    assert (tmp_path / "b.ctf").read_text() == before + "\n"


@pytest.mark.parametrize(
    ("codes", "cell", "group"),
    [
        ("112 11m 112/m 2", "", "112/m"),
        ("211 m11 2/m11 21", "", "2/m11"),
        ("121 1m1 12/m1 20 2/m", "", "2/m"),
        ("2 20 2/m", "5 6 7 90 104 90", "2/m"),
        ("2 20 2/m", "5 6 7 90 90 104", "112/m"),
        ("22 222 2mm m2m mm2", "", "mmm"),
        ("32 321 3m1 -3m1", "", "-3m"),
        ("312 31m -31m", "", "-31m"),
        ("43 432 m-3m -43m", "", "m-3m"),
    ],
)
def test_the_symmetries_of_edax_orix_and_mtex(tmp_path, codes, cell, group):
    for code in codes.split():
        assert io.read_ebsd(ang_file(tmp_path, code, cell)).symmetries == {1: group}


def test_a_ctf_holds_a_monoclinic_axis_in_its_unit_cell(tmp_path):
    record = io.read_ebsd(ang_file(tmp_path, "112", "5 6 7 90 90 104"))
    io.write_ebsd(tmp_path / "b.ctf", record.data, like=record)
    assert io.read_ebsd(tmp_path / "b.ctf").symmetries == {1: "112/m"}
    for code in ("112", "312"):
        record = io.read_ebsd(ang_file(tmp_path, code))
        with pytest.raises(InputError, match="cannot hold the group"):
            io.write_ebsd(tmp_path / "c.ctf", record.data, like=record)


@pytest.mark.parametrize(
    "name",
    ["_mineral 'Gold'  'Gold'", '"a"; b, #1', "\u03b1-Fe", "铁素体", "718", "a\tb\nc\u2028d"],
)
def test_any_name_goes_through_both_formats(tmp_path, name):
    record = replace(io.read_ebsd(ang_file(tmp_path)), names={1: name})
    for file in ("b.ctf", "c.ang"):
        io.write_ebsd(tmp_path / file, record.data, like=record)
        record = io.read_ebsd(tmp_path / file)
        assert record.names == {1: "a b c d" if "\t" in name else name}


@pytest.mark.parametrize(
    "folder", ["C:\\Users\\Doe, Jane\\", "/home/jane/my data/", "\\\\server\\jane\\"]
)
def test_no_folder_or_person_is_copied_from_a_header(tmp_path, folder):
    ctf = ctf_file(tmp_path, header=f"Prj {folder}steel.cpr\nAuthor\tJane")
    ang = ang_file(tmp_path, "2/m", header=f"# OPERATOR: \tJane\n# SCANID: {folder}steel.osc")
    for path in (ctf, ang):
        record = io.read_ebsd(path)
        io.write_ebsd(path.with_stem("b"), record.data, like=record)
        assert io.read_ebsd(path.with_stem("b")).symmetries == record.symmetries
    header = 'TITLE="{}steel.vec" VARIABLES="X mm", "Y mm", "U m/s", "V m/s"'
    (tmp_path / "a.vec").write_text(piv_text(header.format(folder), "{x}, {y}, {u}, {v}"))
    io.write_piv(tmp_path / "b.vec", FLOW, like=io.read_piv(tmp_path / "a.vec"))
    assert (tmp_path / "b.vec").read_text().startswith(header.format(""))
    for text in (path.read_text().lower() for path in tmp_path.glob("b.*")):
        assert "steel" in text and "jane" not in text


@pytest.mark.parametrize("name", ["deformed_iron", "steel", "strained_steel"])
def test_real_maps_come_back(data_folder, tmp_path, name):
    first = record = io.read_ebsd(data_folder / f"fields/{name}.ang")
    for file in ("a.ang", "b.ctf"):
        io.write_ebsd(tmp_path / file, record.data, like=record)
        record = io.read_ebsd(tmp_path / file)
        assert (record.names, record.spacing) == (first.names, first.spacing)
        np.testing.assert_allclose(record.data, first.data, atol=1e-4)
