"""`downturn inspect` on the public files, against values read by other libraries."""

import csv
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from downturn.cli.inspect import inspect
from downturn.errors import InputError

BOE = "data/uk/boe-2022-23-stress-test-scenarios.xlsx"
ECONDATA = "data/za/econdata_nowcast_data_23_02_2024.xlsx"


def run(*arguments):
    app = typer.Typer()
    app.command()(inspect)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def as_read(*arguments, **options):
    return pd.read_csv(io.BytesIO(run(*arguments, "--csv").stdout_bytes), **options)


def sheet_rows(path, sheet):
    book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    rows = list(book[next(name for name in book.sheetnames if name.strip() == sheet)].values)
    book.close()
    return rows


def test_every_csv_file(shared):
    files = sorted((shared / "data").glob("*/*.csv"))
    assert len(files) >= 24
    for path in files:
        options = {}
        if path.read_text().startswith('"Title"'):
            options |= {"skiprows": 7}
        elif path.name == "FRED-QD.csv":
            options |= {"skiprows": [1, 2]}
        elif path.name == "sp 2017.csv":
            options |= {"header": None, "nrows": 17}
        expected, found = pd.read_csv(path, **options), as_read(path)
        assert found.shape == expected.shape, path
        for (name, ours), (_, theirs) in zip(found.items(), expected.items(), strict=True):
            if name.lower() in ("date", "sasdate", "issue_month"):
                periods = {text: str(pd.Period(text.replace(" Q", "Q"))) for text in theirs.unique()}
                theirs = theirs.map(periods)
            pd.testing.assert_series_equal(ours, theirs, check_dtype=False, check_names=False, rtol=1e-14, atol=0)


@pytest.mark.parametrize(
    "sheet",
    [
        "Macroeconomic variables (Base)",
        "Macroeconomic variables(Stress)",
        "Yield curves (Base)",
        "Yield curves (Stress)",
    ],
)
def test_bank_of_england_sheets(shared, sheet):
    rows = [row for row in sheet_rows(shared / BOE, sheet) if str(row[0])[:2] in ("Q1", "Q2", "Q3", "Q4")]
    expected = pd.DataFrame(rows).set_index(0).replace("", np.nan).dropna(axis="columns", how="all")
    found = as_read(shared / BOE, "--sheet", sheet, index_col=0)
    assert list(found.index) == list(pd.period_range("2000Q1", "2027Q2", freq="Q").astype(str))
    np.testing.assert_array_equal(found, expected.astype(float))
    if "Yield" in sheet:
        assert found.loc["2000Q1", "UK government bond yields 10"] == 5.4
        assert found.loc["2000Q1", "German government bond yields 1"] == 3.99
        assert "SONIA swap rates 0.25" in found


@pytest.mark.parametrize("sheet", ["data_m", "data_q", "data_logdiff_m", "data_logdiff_q"])
def test_econdata_sheets(shared, sheet):
    names, *rows = sheet_rows(shared / ECONDATA, sheet)
    found = as_read(shared / ECONDATA, "--sheet", sheet, index_col=0)
    assert list(found.columns) == list(names[1:])
    assert list(found.index) == [row[0].date().isoformat() for row in rows]
    np.testing.assert_allclose(found, np.array([row[1:] for row in rows], dtype=float), rtol=1e-12)


@pytest.mark.parametrize(("bank", "blocks"), [("34118", range(1, 19)), ("TOTAL", [1, 9]), ("333107", [5, 17])])
def test_each_table_of_a_ba900_return(shared, bank, blocks):
    path = shared / f"data/za/BA900-2019-08-01csv/{bank}.csv"
    tables = path.read_text().split("\nTable ")[1:]
    for block in blocks:
        _, names, *rows = csv.reader(tables[block - 1].strip().splitlines())
        expected = [[float(cell or "nan") for cell in row[1 : len(names) - 1]] for row in rows]
        np.testing.assert_array_equal(as_read(path, "--block", block, index_col=0), expected)


def test_a_workbook_is_described_sheet_by_sheet(shared):
    text = run(shared / BOE).stdout
    assert text.count("quarterly, 2000Q1 to 2027Q2") == 4
    assert "Not read" not in text
    assert "'Historical data', 'Projections'" in text
    with pytest.raises(InputError, match="Set sheet"):
        run(shared / BOE, "--csv")


def test_a_messy_file():
    lines = [
        "Prêts",
        "",
        "id;opened;balance;rate",
        "007;31/01/2024;1.234,50;4,5%",
        "=1+1;31/03/2024;(20,00);n.a.",
        "Source: x",
    ]
    Path("t.csv").write_bytes("\r\n".join(lines).encode("cp1252"))
    text = " ".join(run("t.csv").stdout.split())
    for fact in (
        "Encoding Windows-1252",
        "Delimiter semicolon",
        "Header row 3",
        "opened date 0 monthly, 2024-01 to 2024-03, without 2024-02",
        "balance number 0 -20 to 1,234.5",
        "rate percent 1 4.5 to 4.5",
        "skipped 1 row above the table (row 1: 'Prêts')",
    ):
        assert fact in text
    result = run("t.csv", "--csv")
    assert result.stdout == "id,opened,balance,rate\n007,2024-01-31,1234.5,4.5\n'=1+1,2024-03-31,-20,\n"
    assert "Source: x" in result.stderr


def test_flags_resolve_what_is_ambiguous():
    Path("t.csv").write_text("date;x\n01/02/2024;1,234\n03/04/2024;5\n")
    with pytest.raises(InputError, match="day_first"):
        run("t.csv")
    with pytest.raises(InputError, match="decimal"):
        run("t.csv", "--day-first")
    assert (
        run("t.csv", "--csv", "--month-first", "--decimal", ".", "--skip-rows", 3).stdout == "date,x\n2024-01-02,1234\n"
    )
