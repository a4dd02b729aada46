"""The months of a year that is not over: its defaults, and its economy."""

import numpy as np
import pandas as pd
import pytest

import engine
from engine.api.dates import update_model_to
from engine.api.request import resolve
from engine.data.histories import to_month
from engine.data.loan_months import to_december

ZIP3S = ["021", "100", "331", "606", "900", "981"]


def tape(rate_in_2008, seed=0):
    """Loans of 2000 to 2007 that default at 1% a year, and in Florida's 2008 at another rate."""
    rng, count = np.random.default_rng(seed), 18_000
    zip3, made = rng.choice(ZIP3S, count), np.datetime64("2000-01") + rng.integers(96, size=count)
    months = np.arange(np.datetime64("2000-01"), np.datetime64("2009-01"))
    yearly = np.where((zip3[:, None] == "331") & (months >= np.datetime64("2008-01")), rate_in_2008, 0.01)
    hits = (rng.random(yearly.shape) < yearly / 12) & (months > made[:, None])
    defaulted = np.where(hits.any(axis=1), months[hits.argmax(axis=1)], np.datetime64("NaT", "M"))
    columns = {
        "zip3": zip3,
        "origination_date": made.astype("datetime64[s]"),
        "default_date": defaulted.astype("datetime64[s]"),
    }
    return pd.DataFrame(columns).assign(
        loan_id=np.arange(count), original_balance=2e5, original_ltv=80, interest_rate=6.0, term_months=360
    )


@pytest.mark.parametrize("model", ["linear-layered", "linear-spacetime", "linear-spatial"])
def test_nine_bad_months_move_the_frailty_and_the_forecast(workspace, model):
    calm, bad = (
        engine.fit(engine.import_loans(workspace, tape(rate), str(rate), as_of="2008-09-30"), model, name=str(rate))
        for rate in (0.01, 0.08)
    )
    maps = [engine.frailty_map(each).set_index(["year", "zip3"]) for each in (calm, bad)]
    assert list(maps[1].groupby("year")["partial"].all()[lambda marked: marked].index) == [2008]
    pd.testing.assert_frame_equal(maps[0].loc[:2007], maps[1].loc[:2007])
    assert (maps[1] - maps[0].astype(float)).at[(2008, "331"), "mean"] > 0.3
    usual, now = (engine.loss(each, where=["zip3=331"], paths=1000) for each in (calm, bad))
    assert now.as_of == "2008-09-30" and now.expected_loss > 1.25 * usual.expected_loss
    assert (
        engine.loss(bad, year=2008, paths=1000).expected_loss == engine.loss(calm, year=2008, paths=1000).expected_loss
    )


def test_a_later_year_gives_what_a_fit_with_it_would(workspace):
    loans = engine.import_loans(workspace, tape(0.04), "loans", as_of="2008-12-31")
    whole = engine.fit(loans, "linear-layered", train=(2001, 2008), name="whole")
    early = engine.fit(loans, "linear-layered", train=(2001, 2007), name="early")
    book = loans.book(2008)
    updated = update_model_to(early, int(to_december(2008))).predict_pd(book)
    assert updated.sum() == pytest.approx(book["default"].sum(), rel=0.05)
    assert updated.sum() == pytest.approx(whole.model.predict_pd(book).sum(), rel=0.04)
    assert early.model.predict_pd(book).sum() < 0.8 * book["default"].sum()


def test_a_part_of_a_year_counts_by_its_months(workspace):
    run = engine.fit(
        engine.import_loans(workspace, tape(0.01), "loans", as_of="2008-06-30"), "linear-layered", name="run"
    )
    book = run.dataset.book(2008)
    assert update_model_to(run, to_month("2008-06-30")).predict_pd(book).mean() == pytest.approx(0.01, rel=0.2)


@pytest.fixture
def economy(workspace, tmp_path):
    """Unemployment is 5% until 2008's quarters have 6, 7 and 9, and house prices then fall."""
    months = pd.date_range("1999-01-01", "2008-10-01", freq="MS")
    jobless = np.where(months.year < 2008, 5, np.array([6, 7, 9, 20])[months.quarter - 1])
    pd.DataFrame({"observation_date": months, "UNRATE": jobless, "GS10": 4.5, "TB3MS": 0.03}).to_csv(
        tmp_path / "a.csv", index=False
    )
    quarters = pd.date_range("1998-01-01", "2008-07-01", freq="QS")
    index = np.append(np.full(len(quarters) - 3, 200.0), [190, 180, 170])
    pd.DataFrame({"observation_date": quarters, "USSTHPI": index}).to_csv(tmp_path / "b.csv", index=False)
    engine.import_economy(workspace, [tmp_path / "a.csv", tmp_path / "b.csv"])


def test_the_economy_is_kept_to_its_last_whole_quarter(workspace, economy):
    last = engine.economy(workspace, by="quarter").groupby("series").last()
    assert set(zip(last["year"], last["quarter"], strict=True)) == {(2008, 3)}
    expected = {"hpi_growth": -15, "treasury_10y": 4.5, "treasury_3m": 0.03, "unemployment_rate": 9}
    assert last["value"].to_dict() == pytest.approx(expected)
    assert engine.economy(workspace)["year"].max() == 2007


@pytest.mark.parametrize(
    ("day", "jobless", "prices"),
    [("2008-02-29", 5, 1), ("2008-05-31", 5.25, 0.9875), ("2008-09-30", 6.75, 0.925), ("2008-12-31", 6.75, None)],
)
def test_loans_meet_the_economy_of_the_last_four_quarters(workspace, economy, day, jobless, prices):
    loans = engine.import_loans(workspace, tape(0.01)[:3000], "loans", as_of="2008-12-31")
    assert "treasury_10y" not in loans.record.predictors
    book = resolve(engine.fit(loans, "linear", train=(2001, 2007), name="run"), True, as_of=day).scored_book.loans
    np.testing.assert_allclose(book["unemployment_rate"], jobless)
    if prices:
        np.testing.assert_allclose(book["market_ltv"], book["current_ltv"] / prices, rtol=1e-5)
