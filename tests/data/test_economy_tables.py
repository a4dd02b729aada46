"""Economy tables give the right figure for the right place and year, or a question."""

from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import engine
from engine.api.economy import read_economy_notes
from engine.jobs.tasks import TASKS

CASES = Path(__file__).parents[1] / "fixtures/cases"


@pytest.fixture
def stored(frailty, workspace, tmp_path):
    """Imports a file or text. Gives the figures by series, area and year, or with `refused=True` the message."""

    def run(source, *options, refused=False, name="table.csv"):
        if isinstance(source, str):
            (tmp_path / name).write_text(source)
            source = tmp_path / name
        result = frailty("economy", "import", source, *options, refused=refused)
        if refused:
            assert engine.economy(workspace) is None
            return result
        run.notes = " ".join(result["notes"])
        assert read_economy_notes(workspace) == result["notes"]
        return engine.economy(workspace).set_index(["series", "area", "year"])["value"].round(9).to_dict()

    return run


def by_year(header, *values):
    return f"state,year,{header}\n" + "".join(f"CA,{2005 + at},{value}\n" for at, value in enumerate(values))


def dated(header, first, last, frequency, prefix=""):
    return f"{header}\n" + "".join(f"{prefix}{day:%Y-%m-%d},5\n" for day in pd.date_range(first, last, freq=frequency))


def test_fractions_become_percents_with_a_note(stored):
    found = stored(CASES / "economy_own_table_in_fractions.csv")
    assert (found["unemployment_rate", "CA", 2005], found["hpi_growth", "TX", 2010]) == (4.5, -12)
    assert '"unemployment_rate" holds fractions' in stored.notes and '"hpi_growth" holds fractions' in stored.notes


@pytest.mark.parametrize(
    ("header", "rows", "last"),
    [
        ("unemployment_rate,hpi_growth", ["4.5,0.08", "5,0.04", "6,-0.04", "7,-0.12"], [-12, 7]),
        ("unemployment_rate,hpi_growth", ["0.045,8", "0.07,-12"], [-12, 7]),
        ("unemployment_rate,inflation", ["0.045,0.1%", "0.07,0.05%"], [0.05, 7]),
        ("mortgage_rate,Annual Change (%)", ["6,0.1", "7,-0.05"], [-0.05, 7]),
        ("unemployment_rate,hpi_growth", ["-999,9999", "0.07,-0.12"], [-12, 7]),
    ],
)
def test_each_column_has_its_own_unit(stored, header, rows, last):
    found = stored(by_year(header, *rows))
    assert [value for (_, _, year), value in found.items() if year == 2004 + len(rows)] == last


@pytest.mark.parametrize(("option", "value"), [("fraction", 30), ("percent", 0.3), ("hpi_growth=fraction", 30)])
def test_small_growth_is_a_question(stored, option, value):
    table = by_year("unemployment_rate,hpi_growth", "5,0.3", "6,-0.1")
    assert "--units hpi_growth=percent" in stored(table, refused=True)
    found = stored(table, "--units", option)
    assert (found["hpi_growth", "CA", 2005], found["unemployment_rate", "CA", 2005]) == (value, 5)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (by_year("unemployment_rate", 4.5, 0.055), 'row 3: "unemployment_rate" is "0.055". That looks like a fraction'),
        (by_year("hpi_growth", 0.08, 0.04, -0.02, 0.01) + "".join(f"TX,{y},4\n" for y in range(2001, 2009)), "mixture"),
        (by_year("hpi_growth", 0.08, 0.04, -9, 0.01), "mixture"),
        (by_year("hpi_growth", 1.08, 1.04, 0.96, 0.9), "Ratios"),
        (by_year("hpi_growth", 100, 104, 110), "looks like an index"),
        (by_year("log_income_per_capita", 45000), "natural logarithm"),
    ],
)
def test_figures_in_no_one_unit_are_refused(stored, table, words):
    assert words in stored(table, refused=True)


@pytest.mark.parametrize("code", [-999, -9999, 999, 99.9, -99, -1, 0])
def test_codes_for_missing_values(stored, code):
    assert stored(by_year("unemployment_rate", 5, code)) == {("unemployment_rate", "CA", 2005): 5}
    assert f'{code} in "unemployment_rate" (1 row)' in stored.notes


def test_growth_of_minus_one_or_nothing_is_real(stored):
    assert list(stored(by_year("hpi_growth", -1, 0, 9.99, -999)).values()) == [-1, 0, 9.99]


@pytest.mark.parametrize(
    "table",
    [
        CASES / "fhfa_one_metro_annual.csv",
        "State,County,FIPS code,Year,Annual Change (%)\nNV,Clark,32003,2009,-30\n",
        "Five-Digit ZIP Code,Year,Annual Change (%)\n89101,2009,-30\n",
        "state,name,year,hpi_growth\nNV,Las Vegas,2009,-30\n",
        "fips,year,unemployment_rate\n32003,2009,12\n",
        "where,DATE,UNRATE\nClark County,2009-12-31,12\n",
    ],
)
@pytest.mark.parametrize("options", [(), ("--area", "US")])
def test_a_part_of_a_state_is_never_stored(stored, table, options):
    assert "another part of a state" in stored(table, *options, refused=True)


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("table.csv", "where,year,hpi_growth\nLas Vegas,2009,-30\n"),
        ("table.csv", "House prices in Nevada\n\nyear,hpi_growth\n2009,-30\n"),
        ("nevada.csv", "year,hpi_growth\n2009,-30\n"),
    ],
)
def test_a_table_that_hints_at_a_place_is_a_question(stored, name, table):
    assert "--area US" in stored(table, name=name, refused=True)
    assert stored(table, "--area", "Nevada", name=name) == {("hpi_growth", "NV", 2009): -30}


@pytest.mark.parametrize(
    ("table", "area", "note"),
    [
        ("year,unemployment_rate\n2009,9\n", "US", "stored as the nation's"),
        ("region,year,unemployment_rate\nNevada,2009,9\n", "NV", ""),
        ("DATE,UNRATE,State\n2009-12-31,9,NV\n", "NV", ""),
        ("state,county,year,unemployment_rate\nNV,,2009,9\nNV,Clark,2009,12\n", "NV", "left out 1 row"),
        ("state,year,unemployment_rate,UNRATE\nNV,2009,9,4\n", "NV", ""),
        ("state,year,unemployment_rate\nD.C.,2009-01-01,9\n", "DC", ""),
        ("series,area,year,value\nunemployment_rate,NV,2009,9\n", "NV", ""),
    ],
)
def test_whose_figures_they_are(stored, table, area, note):
    assert stored(table) == {("unemployment_rate", area, 2009): 9}
    assert note in stored.notes


def test_three_months_are_a_quarter_and_no_year(workspace):
    assert "no value for 2026 in CA" in " ".join(engine.import_economy(workspace, CASES / "CAUR.csv").attrs["notes"])
    assert engine.economy(workspace).empty
    assert engine.economy(workspace, "quarter")[["area", "year", "quarter"]].to_numpy().tolist() == [["CA", 2026, 1]]


def test_the_rate_of_3_december_is_not_the_years_last(stored):
    assert stored(CASES / "MORTGAGE30US.csv") == {("mortgage_rate", "US", 2025): 6.1}
    assert "no value for 2026" in stored.notes


@pytest.mark.parametrize("header", ["DATE,CAUR", "DATE,MORTGAGE30US", "state,date,inflation"])
@pytest.mark.parametrize("frequency", ["B", "W-THU", "MS", "ME", "QS", "QE"])
def test_an_unfinished_year_at_any_frequency(stored, header, frequency):
    last = "2019-09-30" if frequency[0] == "Q" else "2019-11-30" if frequency[0] == "M" else "2019-12-12"
    found = stored(dated(header, "2018-01-01", last, frequency, "CA," if "state" in header else ""))
    assert [(year, value) for (_, _, year), value in found.items()] == [(2018, 5)]


def test_a_yearly_figure_for_the_present_year_is_left_out(stored):
    year = date.today().year
    assert list(stored(f"year,hpi_growth\n{year - 1},4\n{year},2\n")) == [("hpi_growth", "US", year - 1)]


def test_one_month_may_be_missing_within_a_series_but_not_two(stored):
    lines = dated("DATE,CAUR", "2017-01-01", "2019-12-01", "MS").splitlines(keepends=True)
    kept = [line for line in lines if not line.startswith(("2017-12", "2018-03", "2018-04"))]
    assert [year for _, _, year in stored("".join(kept))] == [2017, 2019]


def test_a_long_monthly_table_gives_yearly_means(stored):
    rows = pd.read_csv(path := CASES / "economy_monthly_date_ur_state.csv", parse_dates=["DATE"])
    means = rows.groupby(["State", rows["DATE"].dt.year])["UR"].mean()
    assert stored(path) == pytest.approx({("unemployment_rate", *key): mean for key, mean in means.items()})


def test_an_unnamed_value_is_a_question(stored):
    path = CASES / "economy_state_year_period_value.csv"
    assert "--series unemployment_rate" in stored(path, refused=True)
    assert "use one of unemployment_rate" in stored(path, "--series", "jobs", refused=True)
    found = stored(path, "--series", "unemployment_rate")
    assert found == {("unemployment_rate", state, year): 5 for state in ("CA", "TX") for year in range(2005, 2011)}


@pytest.mark.parametrize(
    ("header", "periods"),
    [
        ("year,period", [f"2009,M{month:02d}" for month in range(1, 13)]),
        ("year,month", [f"2009,{day:%B}" for day in pd.date_range("2009", periods=12, freq="MS")]),
        ("year,quarter", [f"2009,{quarter}" for quarter in range(1, 5)]),
        ("year,period", [f"2009,Q0{quarter}" for quarter in range(1, 5)]),
        ("quarter", [f"Q{quarter} 2009" for quarter in range(1, 5)]),
        ("date", [f"2009Q{quarter}" for quarter in range(1, 5)]),
        ("month", [f"2009{month:02d}" for month in range(1, 13)]),
    ],
)
def test_ways_to_write_a_period(stored, header, periods):
    table = f"state,{header},ur\n" + "".join(f"NV,{period},{at}\n" for at, period in enumerate(periods, 1))
    assert stored(table) == {("unemployment_rate", "NV", 2009): (len(periods) + 1) / 2}


def test_m13_is_no_thirteenth_month(stored):
    months = [(2009, month, 5) for month in range(1, 13)] + [(2009, 13, 9), (2008, 13, 4), (2010, 1, 7), (2010, 13, 7)]
    table = "state,year,period,ur\n" + "".join(f"NV,{year},M{month:02d},{value}\n" for year, month, value in months)
    assert stored(table) == {("unemployment_rate", "NV", 2008): 4, ("unemployment_rate", "NV", 2009): 5}


def test_a_period_that_is_there_twice(stored):
    assert "row 3" in stored("state,date,ur\nNV,2009-01-01,5\nNV,2009-01-01,6\n", refused=True)


def test_the_pages_job_takes_answers(workspace):
    source = [str(CASES / "economy_state_year_period_value.csv")]
    TASKS["economy"](workspace, lambda share, step: None, source=source, series="gdp_growth", units={}, sheet=None)
    assert set(engine.economy(workspace)["series"]) == {"gdp_growth"}
