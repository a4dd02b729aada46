"""A supervisory scenario starts from its own history, or not at all."""

import shutil

import pandas as pd
import pytest

import engine
from engine.api.scenarios import read_uploaded_scenario
from engine.base.errors import InputError
from engine.data.sources import Upload

HEADER = "Scenario Name,Date,Nominal GDP growth,Unemployment rate,Mortgage rate,House Price Index (Level)\n"
PUBLISHED = {
    "final": "2026_Final_Supervisory_Severely_Adverse_Domestic.csv",
    "final history": "2026_Final_Historic_Domestic.csv",
    "proposed": "other-years/2026_Proposed_Supervisory_Severely_Adverse_Domestic.csv",
    "proposed history": "other-years/2026_Proposed_Historic_Domestic.csv",
    "2025": "other-years/2025-Table_3A_Supervisory_Severely_Adverse_Domestic.csv",
    "2025 history": "other-years/2025-Table_1A_Historic_Domestic.csv",
}


def quarters(name, first_year, last_year, house_prices):
    years = range(first_year, last_year + 1)
    return HEADER + "".join(f"{name},{year} Q{at},4,5,6,{house_prices}\n" for year in years for at in range(1, 5))


@pytest.fixture(params=["folder", "upload"])
def house_prices(request, workspace, tmp_path):
    """The shock of the first of some files, which are in one folder or uploaded together."""

    def read(files):
        if request.param == "upload":
            uploads = [Upload(name, text.encode()) for name, text in reversed(files.items())]
            return read_uploaded_scenario(workspace, uploads).first("house_prices").size
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        return engine.find_scenario(workspace, tmp_path / next(iter(files))).first("house_prices").size

    return read


@pytest.mark.parametrize("renamed", [False, True])
@pytest.mark.parametrize(("edition", "fall"), [("final", -18.6), ("proposed", -17.9), ("2025", -28.9)])
def test_published_scenarios_among_all_histories(house_prices, reference_data, edition, fall, renamed):
    paths = [reference_data / "economy" / PUBLISHED[key] for key in PUBLISHED if key == edition or "history" in key]
    paths.sort(key=lambda path: "Historic" in path.name)
    files = {f"{at}.CSV" if renamed else path.name: path.read_text() for at, path in enumerate(paths)}
    assert house_prices(files) == fall


@pytest.mark.parametrize(
    ("edition", "beside", "words"),
    [
        ("proposed", [], "Put the proposed 2026 Historic Domestic file"),
        ("proposed", ["final history"], "is the final history"),
        ("2025", ["final history"], "ends in 2025Q4"),
    ],
)
def test_another_editions_history_is_never_lent(house_prices, reference_data, edition, beside, words):
    paths = [reference_data / "economy" / PUBLISHED[key] for key in [edition, *beside]]
    with pytest.raises(InputError, match=words):
        house_prices({f"{at}.csv": path.read_text() for at, path in enumerate(paths)})


def test_the_final_scenario_beside_only_the_proposed_history(workspace, reference_data, tmp_path):
    shutil.copy(reference_data / "economy" / PUBLISHED["proposed history"], tmp_path / "historic.csv")
    pd.read_csv(reference_data / "economy" / PUBLISHED["final"]).to_excel(tmp_path / "severe.xlsx", index=False)
    scenario = engine.find_scenario(workspace, tmp_path / "severe.xlsx")
    assert scenario.first("house_prices").size == -18.6 and "built in" in scenario.description


@pytest.mark.parametrize(("name", "fall"), [("2030_Final_Severe.csv", -20), ("2030_Proposed_Severe.csv", -50)])
def test_names_tell_the_editions_of_other_years(house_prices, name, fall):
    files = {
        name: quarters("Severe", 2030, 2031, 80),
        "2030_Final_Historic.csv": quarters("Actual", 2028, 2029, 100),
        "2030_Proposed_Historic.csv": quarters("Actual", 2028, 2029, 160),
        "2031_Final_Historic.csv": quarters("Actual", 2028, 2030, 200),
    }
    assert house_prices(files) == fall


@pytest.mark.parametrize("histories", [["historic a.csv", "historic b.csv"], ["Proposed_Historic.csv"]])
def test_a_history_that_cannot_be_told_is_a_question(house_prices, histories):
    files = {name: quarters("Actual", 2029, 2029, 100 + at) for at, name in enumerate(histories)}
    with pytest.raises(InputError, match="It is unclear whether"):
        house_prices({"severe.csv": quarters("Severe", 2030, 2030, 80), **files})


def test_the_built_in_start_is_not_lent_to_an_unknown_scenario(house_prices):
    with pytest.raises(InputError, match="Put its own Historic Domestic file beside it"):
        house_prices({"severe.csv": quarters("Severe", 2026, 2026, 80)})


def test_two_uploaded_scenarios_are_a_question(workspace):
    uploads = [Upload(name, quarters("Severe", 2026, 2026, 80).encode()) for name in ("final a.csv", "final b.csv")]
    with pytest.raises(InputError, match="one scenario at a time"):
        read_uploaded_scenario(workspace, uploads)
