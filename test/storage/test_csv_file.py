import csv
import math

import numpy as np
import pytest

from ftl_planner_ros.storage.csv_file import write_csv


def written(folder, rows):
    write_csv(file := folder / "table.csv", rows)
    with file.open(newline="") as stream:
        return list(csv.reader(stream))


def test_numbers_stay_numbers_and_what_is_unknown_is_empty(tmp_path):
    rows = [
        {"gap": np.float64(-0.1 - 0.2), "count": -3, "hit": np.True_},
        {"gap": math.inf, "count": None, "note": 'a "b",\rc'},
    ]
    assert written(tmp_path, rows) == [
        ["gap", "count", "hit", "note"],
        ["-0.3", "-3", "true", ""],
        ["", "", "", 'a "b",\rc'],
    ]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t1", "  =1"])
def test_text_never_becomes_a_formula(tmp_path, text):
    assert written(tmp_path, [{text: text}]) == [[f"'{text}"], [f"'{text}"]]
