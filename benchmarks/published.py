"""The published model with no fitting, against real loans and the agencies' magnitudes; and the demo's stress.

The first two read the reference files. The agencies' pools are simulated, with typical scores and LTVs, and follow
the nation's real economy. So they check magnitudes, and cannot show the bubble states' part in the losses.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import engine
from benchmarks.measure import Options, report
from benchmarks.stress import DEMO_WINDOW_ENDS, compute_true_lgd, shock_book
from engine.data.amortization import compute_share_outstanding
from engine.data.economy.supervisory import read_quarters
from engine.demo.loans import compute_default_log_odds
from engine.scenario.scenario import Scenario, Shock

HISTORY = "2026_Final_Historic_Domestic.csv"
SERIES = ("Unemployment rate", "House Price Index (Level)", "Mortgage rate")
NET_LOSS = {2000: 0.17, 2003: 0.38, 2005: 2.39, 2007: 3.66, 2009: 0.18, 2012: 0.02}
"""Fannie Mae's by vintage to 2020, in percent of the original balance."""
LOSS_PER_DEFAULT = {2003: 4.8, 2008: 27.6, 2010: 19.5, 2015: 9.5, 2019: 1.9}
"""Freddie Mac's by year of a 90-day default, in percent of the defaulted balance."""
POOL = 2000


def simulate_pool(vintages: range, year: int, history: pd.DataFrame) -> pd.DataFrame:
    """Loans like the agencies', at the end of a `year`."""
    rng = np.random.default_rng(0)
    vintage, month = rng.choice(vintages, POOL), rng.integers(1, 13, POOL)
    made = pd.PeriodIndex.from_fields(year=vintage, month=month, freq="M")
    score = (np.where(vintage >= 2009, 830, 815) - rng.gamma(3, np.where(vintage >= 2009, 23, 32))).clip(580, 830)
    ltv = np.where(rng.random(POOL) < 0.2, 80, 100 - rng.gamma(2.3, 13, POOL)).clip(20, 97).round()
    rate = history["Mortgage rate"].reindex(made.asfreq("Q")).to_numpy() + rng.normal(0.1, 0.3, POOL)
    lent = (rng.lognormal(np.log(165_000), 0.45, POOL) * 1.03 ** (vintage - 2005)).round(-3)
    return pd.DataFrame(
        {
            "loan_id": np.arange(POOL),
            "as_of_date": f"{year}-12-31",
            "origination_date": made.to_timestamp(),
            "term_months": 360,
            "interest_rate": rate.round(3),
            "credit_score": score.round(),
            "original_ltv": ltv,
            "insurance_percent": np.select([ltv > 90, ltv > 85, ltv > 80], [30, 25, 12]),
            "original_balance": lent,
            "balance": (lent * compute_share_outstanding(rate, 360, 12 * (year - vintage) + 12 - month)).round(2),
        }
    )


def replay_what_came(year: int, history: pd.DataFrame) -> Scenario:
    """The economy after the end of a `year`."""
    ends = history[history.index.quarter == 4].loc[f"{year}Q4" : "2024Q4"]
    jobless, prices, rates = (ends[name].to_numpy() for name in SERIES)
    paths = {"unemployment": jobless - jobless[0], "house_prices": 100 * (prices / prices[0] - 1)}
    paths["house_prices"] = paths["house_prices"].clip(max=100)
    paths["rate_spread"] = rates[0] - rates
    return Scenario.of(
        shocks=[
            Shock.of(kind=kind, size=path[1], later=path[2:].tolist(), against="start") for kind, path in paths.items()
        ]
    )


def check_agencies(workspace: engine.Workspace, history: pd.DataFrame) -> None:
    def published(vintages: range, year: int) -> engine.Run:
        name = f"{vintages[0]}-{year}"
        return engine.fit(
            engine.import_loans(workspace, simulate_pool(vintages, year, history), name, currency="$"), name=name
        )

    for vintage, real in NET_LOSS.items():
        run = published(range(vintage, vintage + 1), vintage)
        found = engine.project(run, years=2019 - vintage, scenario=replay_what_came(vintage, history), paths=100)
        loss = 100 * found.expected_loss / found.distribution.balance
        print(f"  vintage {vintage}: a net loss of {loss:.2f}%, where Fannie Mae's was {real}%")
    for year, real in LOSS_PER_DEFAULT.items():
        run, scenario = published(range(year - 5, year), year - 1), replay_what_came(year - 1, history)
        lost, defaulted = (engine.loss(run, scenario=scenario, severity=each, paths=100) for each in (None, "whole"))
        lgd = 100 * lost.expected_loss / defaulted.expected_loss
        print(f"  defaults of {year}: an LGD of {lgd:.1f}%, where Freddie Mac's was {real}%")


def check_fannie_mae(workspace: engine.Workspace, folder: Path) -> None:
    files = [folder / "Acquisition_2007Q3.txt", folder / "Performance_2007Q3.txt_0"]
    found = engine.experience(engine.fit(engine.import_loans(workspace, files, "fannie"), "published", name="fannie"))
    by_year, lgd = found.by("year"), found.lgd.dropna(subset="realized")
    print(by_year.drop(columns="fitted").round(1).to_string(index=False))
    print(f"  defaults: {by_year['published'].sum():.1f} expected, {by_year['seen'].sum():.0f} seen")
    expected, seen = (lgd["balance"] @ lgd[name] for name in ("published", "realized"))
    print(
        f"  loss on the {lgd['defaults'].sum():.0f} defaults that ended: ${expected:,.0f} expected, ${seen:,.0f} seen"
    )


def check_the_demo(workspace: engine.Workspace, loans: int) -> None:
    """With its bubble as it is."""
    demo, shocks = engine.create_demo(workspace, loans=loans), [Shock(kind="house_prices", size=-25)]
    book, frailty = demo.book(DEMO_WINDOW_ENDS + 1), demo.table("true_frailty")
    assert frailty is not None
    of_loans = book[["year", "zip3"]].merge(frailty, how="left")["frailty"].to_numpy()
    books = book, shock_book(book, shocks)
    defaulted = [each["balance"] * expit(compute_default_log_odds(each) + of_loans) for each in books]
    lost = [each @ compute_true_lgd(rows) for each, rows in zip(defaulted, books, strict=True)]
    in_defaults, in_loss = defaulted[1].sum() / defaulted[0].sum(), lost[1] / lost[0]
    print(f"  the demo, prices −25%: truly × {in_defaults:.1f} in defaulted balance, and × {in_loss:.1f} in loss")
    seconds = {}
    for anchor in ("none", "published", "none", "published"):
        run = engine.fit(demo, train=(2000, DEMO_WINDOW_ENDS), anchor=anchor, name=anchor, replace=True)
        seconds[anchor] = run.record.seconds
    for anchor in seconds:
        run, multiples = engine.open_run(workspace, anchor), []
        auc = run.record.next_year_auc
        for severity in ("whole", None):
            asked = (
                engine.loss(run, year=run.next_year, scenario=each, severity=severity, paths=100)
                for each in (None, Scenario(shocks=tuple(shocks)))
            )
            baseline, stressed = (each.expected_loss for each in asked)
            multiples.append(stressed / baseline)
        print(f"    --anchor {anchor}: × {multiples[0]:.1f} and × {multiples[1]:.1f}; AUC {auc:.3f}")
    report("the default fit's time over that with no anchor", seconds["published"] / seconds["none"], "×", most=1.2)


def run(options: Options) -> None:
    workspace = engine.Workspace(options.folder)
    if reference := os.environ.get("FRAILTY_REFERENCE_DATA"):
        economy = Path(reference) / "economy"
        engine.import_economy(workspace, economy / HISTORY)
        check_agencies(workspace, read_quarters(economy / HISTORY, SERIES)[1])
        engine.import_economy(
            workspace, [economy / name for name in ("hpi_at_state.xlsx", "hpi_at_zip3.xlsx", "ststdsadata.xlsx")]
        )
        check_fannie_mae(workspace, Path(reference) / "loans")
    else:
        print("  The real files are skipped: FRAILTY_REFERENCE_DATA is not set.")
    check_the_demo(workspace, 20_000 if options.quick else 100_000)
