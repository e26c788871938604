import csv
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from downturn.errors import InputError
from downturn.tables import read_table, write_table, write_workbook, writing

AWKWARD = [
    "=1+1",
    "+x",
    "-x",
    "@x",
    "'=1",
    "'a",
    "-5",
    "007",
    "<b>x</b>",
    "<r>x</r>",
    'a,"b"',
    "a\nb",
    "{=1}",
    "http://a.b",
]


def test_the_bytes_of_a_csv_file():
    frame = pd.DataFrame(
        {"id": ["=1+1", None], "=x": [-5.0, np.nan], "n": [1, 2], "big": [123456789012.0, 0.1], "ok": [True, False]},
        index=pd.period_range("2020Q1", periods=2, freq="Q"),
    )
    write_table(frame, "t.csv")
    expected = b"date,id,'=x,n,big,ok\n2020Q1,'=1+1,-5,1,123456789012,true\n2020Q2,,,2,0.1,false\n"
    assert Path("t.csv").read_bytes() == expected


@pytest.mark.parametrize("dtype", ["str", object, "category"])
@pytest.mark.parametrize("name", ["t.csv", "t.parquet", "t.xlsx"])
def test_text_comes_back_as_it_was(name, dtype):
    frame = pd.DataFrame({"id": pd.Series(AWKWARD, dtype=dtype), "x": 0.5, "y": 1})
    write_workbook({"t": frame}, name) if name.endswith("xlsx") else write_table(frame, name)
    assert list(read_table(name).text("id")) == AWKWARD


@given(
    st.lists(
        st.tuples(st.text("=+-@'\",;\t a1é", max_size=5), st.floats(allow_nan=False, allow_infinity=False)), min_size=1
    )
)
def test_no_csv_cell_is_a_formula_and_floats_round_trip(rows):
    texts, values = zip(*rows, strict=True)
    write_table(pd.DataFrame({"x": values, "text": texts}), "t.csv")
    with open("t.csv", encoding="utf-8", newline="") as file:
        written = list(csv.DictReader(file))
    assert [float(row["x"]) for row in written] == list(values)
    assert not any(row["text"].strip().startswith(tuple("=+-@")) and not row["text"][1:].isdigit() for row in written)
    table = read_table("t.csv")
    assert list(table.numbers("x")) == list(values)
    assert list(table.text("text", required=False)) == [text.strip() for text in texts]


def test_a_workbook_holds_text_as_text():
    frame = pd.DataFrame({"=id": AWKWARD, "x": [np.nan, np.inf, *range(len(AWKWARD) - 2)]})
    for name in ("a.xlsx", "b.xlsx"):
        write_workbook({"a/b": frame, "A:B": frame.iloc[:0]}, name)
    book = openpyxl.load_workbook("a.xlsx")
    assert book.sheetnames == ["a_b", "A_B (2)"]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in book["a_b"]["A"]] == [
        (text, "s", None) for text in ["=id", *AWKWARD]
    ]
    assert [cell.value for cell in book["a_b"]["B"][1:5]] == [None, "inf", 0, 1]
    assert Path("a.xlsx").read_bytes() == Path("b.xlsx").read_bytes()


def test_a_long_table_goes_on_over_further_sheets(monkeypatch):
    monkeypatch.setattr(writing, "EXCEL_ROWS", 4)
    write_workbook({"loans": pd.DataFrame({"x": range(7)})}, "t.xlsx")
    sheets = pd.read_excel("t.xlsx", sheet_name=None, engine="openpyxl")
    assert {name: list(frame["x"]) for name, frame in sheets.items()} == {
        "loans": [0, 1, 2],
        "loans (2)": [3, 4, 5],
        "loans (3)": [6],
    }


def test_what_does_not_fit_is_refused():
    with pytest.raises(InputError, match="too long"):
        write_workbook({"t": pd.DataFrame({"x": ["a" * 40_000]})}, "t.xlsx")
    with pytest.raises(InputError, match="csv or"):
        write_table(pd.DataFrame({"x": [1]}), "t.json")
