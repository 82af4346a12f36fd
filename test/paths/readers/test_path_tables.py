"""Paths in CSV, TSV and plain columns."""

import codecs
import random

import numpy as np
import pytest

from ftl_planner_ros.errors import FileError
from ftl_planner_ros.paths.readers.read import read_centreline, read_path
from ftl_planner_ros.storage.table import read_table

from helpers.path_samples import POINTS_MM, table

TWO_POINTS = [[1.5, -2.0, 3.0], [4.0, 5.25, 6.0]]
ROWS = "1.5,-2,3\n4,5.25,6\n"


@pytest.fixture
def save(tmp_path):
    def write(contents):
        path = tmp_path / "path.csv"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return path

    return write


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "  1.5   -2   3\n  4   5.25   6",
        "1.5\t\t-2\t\t3\n4\t5.25\t\t6\n",
        "1,5 -2 3\n4 5,25 6\n",
        "1,5;-2;3\n4;5,25;6\n",
        "1.5, -2, 3,\n4, 5.25, 6,\n,,,\n",
        "Point 1\t1.5\t-2\t3\nPoint 2\t4\t5.25\t6\n",
        "2\n1.5 -2 3\n4 5.25 6\n",
        "Left carotid artery of case 7\n1.5 -2 3\n4 5.25 6\n",
        "Left carotid, case 7\n\n" + ROWS,
        "# my best path\n1.5 -2 3 # entry\n4 5.25 6\n",
        "# z y x\n3 -2 1.5\n6 5.25 4\n",
        "sep=;\nZ;Y;X\n3;−2;１,５\n6;5,25;4\n",
        "Report,,\nPoints,2\norigin,0,0,0\n,,\nx,y,z\n" + ROWS,
        "Tip,,\nx,y,z\n-,-,-\n" + ROWS,
        "```csv\nx,y,z\n" + ROWS + "```\n",
        "| x | y | z |\n|---|---|---|\n| 1.5 | -2 | 3 |\n| 4 | 5.25 | 6 |\n",
        "#,x,y,z\n1,1.5,-2,3\n2,4,5.25,6\n",
        ",0,1,2\n0,1.5,-2,3\n1,4,5.25,6\n",
        'x,y,z,note\n1.5,-2,3,"two\nlines, and ""quotes"""\n4,5.25,6,\n',
        "x,y,z,note\n1.5,-2,3\n4,5.25,6,target\n",
        '"Points:0","Points:1","Points:2"\n' + ROWS,
        "t,vx,vy,vz,posX,posY,posZ\n0,9,9,9,1.5,-2,3\n1,9,9,9,4,5.25,6\n",
        "%time,field.pose.position.x,field.pose.position.y,field.pose.position.z\n"
        "7,1.5,-2,3\n8,4,5.25,6\n",
        "x,y,z,radius\n1.5,-2,3,n/a\n4,5.25,6,1\n",
    ],
)
def test_forms_of_one_table_give_the_same_points(save, text):
    assert read_path(save(text)).tolist() == TWO_POINTS


@pytest.mark.parametrize(
    "head",
    [
        "x (mm),y (mm),z (mm)",
        "X [MM],Y [MM],Z [MM]",
        "x_mm,y_mm,z_mm",
        "x / mm,y / mm,z / mm",
        "x in millimetres,y,z",
        "x,y,z\n(mm),(mm),(mm)",
        "# Units: mm\nx,y,z",
        "Units,mm\nx,y,z",
        "# coordinates in mm",
        "# x y z [mm]",
        "R,A,S",
    ],
)
def test_a_stated_unit_is_used_and_defended(save, head):
    path = save(f"{head}\n{ROWS}")
    np.testing.assert_allclose(read_path(path), np.array(TWO_POINTS) / 1000)
    np.testing.assert_allclose(read_path(path, units="mm"), np.array(TWO_POINTS) / 1000)
    with pytest.raises(FileError, match=r"is in mm.*given as cm"):
        read_path(path, units="cm")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,z\n1,2,3\n4,5", "line 3: only 2 of 3 cells"),
        ("x,y,z,radius\n1,2,3,1\n4,5,6", "line 3: only 3 of 4 cells"),
        ("x,y,z,label\n1,2,3,a\n4,5,6", "line 3: only 3 of 4 cells"),
        ("1,2\n1,2,3\n4,5,6\n", "line 1: only 2 of 3 cells"),
        ("?,?,3\n1,2,3\n4,5,6\n", r"line 1: '\?' in column 1"),
        ("n/a,n/a,n/a\n" + ROWS, "line 1: .*does not name x, y and z"),
        ("x,y,z\n1,2,3\n4,,6\n", "line 3: .*'y' is empty"),
        ("x\ty\tz\tt\n1\t2\t3\t0\n4\t\t6\t1\n", "line 3: .*'y' is empty"),
        ("x,y,z\n1,2,3\n#N/A,5,6\n", "line 3: '#N/A'"),
        ("x,y,z\n1,2,3\n#DIV/0!,5,6\n", "line 3: '#DIV/0!'"),
        ("x,y,z\n1,2,3\nnan,5,6\n", "line 3: 'nan'"),
        ("x,y,z\n1,2,3\n1e999,5,6\n", "line 3: '1e999'"),
        ("x,y,z\n1,2,3\n1_0,5,6\n", "line 3: '1_0'"),
        ("x,y,z\n1,2,3\n1²,5,6\n", "line 3: '1²'"),
        ("x,y,z\n1,2,3\n...\n4,5,6\n", r"line 3: .*'\.\.\.'"),
        ("x,y,z\n1,5,2,5,3,5\n", "line 2: 6 cells.*decimal commas"),
        ("x;y;z\n1,5;2;3\n1.234;5;6\n", "line 3: '1.234'.*'1,5' on line 2"),
        ("x\ty\tz\n1,234\t2\t3\n", "line 2: '1,234'.*thousands"),
        ("n,x,y,z\na,1,2,3\nTotal,1,2,3\n", "line 3: 'Total' marks a summary"),
        ('n,x,y,z\n"a,1,2,3\nb,4,5,6\n', "line 2: a quotation mark"),
        ('x,y,z,n\n1,2,3,"\n4,5,6,"\n7,8,9,a\n', "line 2: a quotation mark"),
        ("x,y,z\n1,2,3\nx,y,z\n4,5,6\n", "line 3: 'x'"),
        ("x,y,z\n1,2,3\nx,y,z,r\n4,5,6,1\n7,8,9,1\n", "line 2: .*above the header"),
        ("0,1,2,3\n1,4,5,6\n", "line 1: .*there are 4"),
        ("1,2\n3,4\n", "line 1: .*there are 2"),
        ("0,1,2\n1.5,2.5,3.5\n", "line 1: .*columns' numbers"),
        ("t,x,y\n" + ROWS, "line 1: .*does not name x, y and z"),
        ("# t x y\n1 2 3\n4 5 6\n", "line 1: .*suggests other columns"),
        ("force_x,force_y,force_z\n" + ROWS, "does not name x, y and z"),
        ("x,y,z,x\n1,2,3,4\n", "line 1: 'x' is named 2 times"),
        ("px,py,pz,x,y,z,w\n1,2,3,0,0,0,1\n", "line 1: both 'px' and 'x'"),
        ("x (mm),y (cm),z (mm)\n" + ROWS, "line 1: .*cm and mm"),
        ("x (px),y (px),z (px)\n" + ROWS, "line 1: 'px' is not a unit"),
        ("x_mm,y,z\ncm,cm,cm\n" + ROWS, "line 2: 'cm' contradicts"),
        ("x,y,z,frame_id\n1,2,3,a\n4,5,6,b\n", "names the frames"),
        ("x,y,z\n", "no rows of numbers"),
        ("1," * 10_001, "line 1: over 20,000 characters"),
        ("1\n" * 500_001, "over 500,000 lines"),
    ],
    ids=lambda text: ascii(text[:30]),
)
def test_what_is_ambiguous_or_cut_short_is_refused(save, text, message):
    with pytest.raises(FileError, match=message):
        read_path(save(text))


@pytest.mark.parametrize("cell", ['"1,234.5"', '"1.234,5"', '"1\xa0234,5"', "1'234.5"])
def test_thousands_are_read_where_the_fraction_settles_them(save, cell):
    assert read_path(save(f"x,y,z\n{cell},2,3\n")).tolist() == [[1234.5, 2, 3]]


def test_slicers_table_is_turned_to_ras_without_its_unplaced_points(save):
    text = "label,l,p,s,defined\nF-1,10,20,30,1\nF-2,0,0,0,0\nF-3,40,50,60,1\n"
    expected = [[-0.01, -0.02, 0.03], [-0.04, -0.05, 0.06]]
    np.testing.assert_allclose(read_path(save(text)), expected)


@pytest.mark.parametrize(
    ("heading", "radius_m"),
    [("r", 0.004), ("MaximumInscribedSphereRadius", 0.004), ("Diameter (cm)", 0.02)],
)
def test_radii_follow_the_points_unit_unless_they_have_their_own(save, heading, radius_m):
    line = read_centreline(save(f"# frame_id: ct\nx,y,z,{heading}\n1,2,3,4\n"), units="mm")
    np.testing.assert_allclose(line.radii_m, [radius_m])
    assert line.frame_id == "ct"


def test_a_colour_is_no_radius_and_a_negative_radius_is_refused(save):
    assert read_centreline(save("x,y,z,r,g,b\n1,2,3,255,0,0\n")).radii_m is None
    with pytest.raises(FileError, match=r"radius at point 1 .* is -1"):
        read_centreline(save("x,y,z,radius\n1,2,3,1\n4,5,6,-1\n"))


def test_a_branch_column_is_picked_by_its_own_numbers(save):
    path = save("branch_id,x,y,z\n1,0,0,0\n1,0,0,1\n2,1.5,-2,3\n2,4,5.25,6\n")
    assert read_path(path, branch=2).tolist() == read_path(path, branch="2").tolist() == TWO_POINTS
    for branch in (None, 0):
        with pytest.raises(FileError, match=r"1 \(2 points\), 2 \(2 points\)"):
            read_path(path, branch=branch)


def test_a_table_keeps_its_lines_units_and_labels(save):
    recording = read_table(save("Run 4\n\nLabel;Tip X [mm];servo_1\n# rest\na;1,5;2\n\nb;3;4\n"))
    assert recording.names == ["label", "tip_x", "servo_1"]
    assert (recording.units, recording.lines) == (["", "mm", ""], [5, 7])
    assert recording.texts("label") == ["a", "b"]
    assert recording.numbers([2, "tip_x"]).tolist() == [[2, 1.5], [4, 3]]
    with pytest.raises(FileError, match=r"line 3: .*Did you mean 'tip_x'"):
        recording.numbers(["tip_xx"])


def test_micrometres_survive_a_legacy_code_page(save):
    path = save(table(header="x (µm),y (µm),z (µm)").encode("cp1252"))
    np.testing.assert_allclose(read_path(path), POINTS_MM * 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_any_mix_of_habits_gives_the_points_exactly(save, seed):
    pick, generator = random.Random(seed), np.random.default_rng(seed)
    for _ in range(75):
        points = generator.normal(size=(pick.randint(2, 12), 3)) * 10.0 ** pick.randint(-7, 5)
        separator, mark = pick.choice([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."])
        columns = {
            name: [repr(value).replace(".", mark) for value in values]
            for name, values in zip("xyz", points.T.tolist(), strict=True)
        }
        if pick.random() < 0.5:
            columns["id"] = [str(index) for index in range(len(points))]
            columns["label"] = ['"Ré 7"'] * len(points)
        order = pick.sample(list(columns), len(columns))
        rows = [[pick.choice([name, name.upper()]) for name in order]]
        rows += zip(*(columns[name] for name in order), strict=True)
        lines = [pick.choice(["", "Centreline", "# Exported: 2024-01-02"])]
        for row in rows:
            lines += [separator.join(row), *pick.choice([[], [], [""], ["# 1, 2; 3"]])]
        text = pick.choice(["\n", "\r\n", "\r", "\r\r\n"]).join(lines)
        encoding = pick.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
        assert read_path(save(codecs.encode(text, encoding))).tolist() == points.tolist(), text
