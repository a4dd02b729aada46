"""What a loss says of its book's year, places and predictors."""

import re

import pytest

import engine
from engine.models.fit import fit_model
from engine.models.lgd.model import LgdModel
from engine.models.settings import FitSettings
from engine.portfolio.portfolio import Portfolio
from engine.projection.caveats import collect_warnings
from engine.projection.caveats.caveat import Caveat, rank_caveats
from engine.projection.scored_book import ScoredBook
from tests.harness.pages import open_page, warnings_on
from tests.risk.worlds import counts_on, grid_map


@pytest.mark.parametrize(
    ("name", "year", "words"),
    [
        ("boosted-spacetime", 2008, "2008 is inside the training window, 2005–2010, so this is a look back"),
        ("boosted-spacetime", 2003, "2003 is before the training window"),
        ("boosted-spacetime", 2015, "The frailty is forecast that far without new data, and the tail is wider"),
        ("linear", 2015, "its tail does not allow for that"),
    ],
)
def test_a_year_other_than_the_next_is_explained_in_python_the_command_and_the_page(
    stocked, frailty, name, year, words
):
    said = engine.loss(engine.open_run(stocked, name), year=year, paths=100).warnings
    assert words in said[0]
    assert frailty("loss", name, "--year", year, "--paths", 100)["warnings"] == list(said)
    on_the_day = engine.loss(engine.open_run(stocked, name), as_of=f"{year - 1}-12-31", paths=100).warnings
    assert warnings_on(open_page("losses", f"run={name}&as-of={year - 1}-12-31")) == list(on_the_day)
    assert year > 2010 or words in on_the_day[0]


def test_a_var_below_the_expected_loss_is_explained(stocked):
    run = engine.open_run(stocked, "linear")
    whole = engine.loss(run, year=2011, paths=2000)
    loans = engine.predict(run, year=2011)
    safest = f"loan_id={loans['loan_id'].iloc[loans['pd'].argmin()]}"
    alone = engine.loss(run, year=2011, where=safest, paths=2000)
    assert alone.value_at_risk().value == 0 < alone.expected_loss
    assert "% VaR is below the expected" in alone.warnings[-1]
    assert (
        "% VaR is below the expected"
        in engine.project(run, years=1, where=safest, paths=2000, cpr=0.1, severity=0.3).warnings[-1]
    )
    assert not any("VaR is below" in each for each in whole.warnings)


def test_areas_far_from_any_training_loan_are_called_guesses(stocked):
    demo = engine.open_dataset(stocked, "demo")
    east = demo.panel(2005, 2011).query("longitude > -80").drop(columns=["longitude", "latitude"])
    run = engine.fit(engine.import_loans(stocked, east, "east"), "linear-spatial", train=(2005, 2010), name="east")

    def guesses(**book):
        return [each for each in engine.loss(run, paths=100, **book).warnings if "Far from any training loan" in each]

    (said,) = guesses(dataset=demo, where="state=CA,NY")
    assert f"{(demo.book(2011)['state'] == 'CA').sum():,} loans with a balance" in said
    assert guesses() == []


@pytest.mark.parametrize(("odd", "rare"), [("grade", "current_ltv"), ("current_ltv", "grade")])
def test_the_caveat_with_more_money_at_stake_comes_first(odd, rare):
    areas = grid_map(4)
    counts = counts_on(areas)
    model = fit_model(counts, FitSettings(model="linear", first_year=2000, last_year=2004), areas=areas)
    book = counts[counts["year"] == 2005].reset_index(drop=True)
    too_low = {"grade": -2.0, "current_ltv": 0.0}
    book.loc[:39, odd] = too_low[odd]
    book.loc[44:, rare] = too_low[rare]
    first, second = collect_warnings(ScoredBook(model, Portfolio.of_year(book), LgdModel()))
    titles = {"grade": "Grade", "current_ltv": "Current LTV"}
    assert first.startswith(titles[odd])
    assert second.startswith(titles[rare])


def test_caveats_hold_no_raw_column_names(run):
    said = " ".join(engine.loss(run, year=2022, scenario="fed-severely-adverse", paths=100).warnings)
    assert "GDP growth" in said
    assert re.findall(r"\w+_\w+", said) == []


def test_rounding_errors_do_not_reorder_warnings():
    caveats = [Caveat("small", 0.29), Caveat("whole", 0.3), Caveat("whole, by rows", 0.1 + 0.2), Caveat("large", 0.31)]
    assert rank_caveats(caveats) == ("large", "whole", "whole, by rows", "small")
