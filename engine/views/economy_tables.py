"""The economy's path and the Federal Reserve's nine quarters, as people read them."""

from functools import partial

import numpy as np
import pandas as pd

from engine.accounting.allowance import Allowance
from engine.base.formatting import format_money, format_percent
from engine.projection.dfast import LARGE_BANKS, DfastResult
from engine.projection.lifetime.result import Projection
from engine.views.tables import DisplayTable

SERIES = {
    "unemployment_rate": "Unemployment (%)",
    "house_prices": "House prices (today = 100)",
    "hpi_growth": "House-price growth (%)",
    "mortgage_rate": "Mortgage rate (%)",
    "gdp_growth": "GDP growth (%)",
}
_ONE_DIGIT, _RATE = "{:.1f}".format, partial(format_percent, digits=2)


def has_economy(found: Projection | Allowance) -> bool:
    return found.run_off.has_economy if isinstance(found, Projection) else not found.economy.empty


def build_economy_rows(
    found: Projection | Allowance, before: int | None = None, ahead: int | None = None
) -> pd.DataFrame:
    """The history and then each `path`, by `date`. By default with all their years."""
    paths = found.economy.rename(columns={"scenario": "path"}).drop(columns="year", errors="ignore")
    if isinstance(found, Projection):
        paths.insert(0, "path", found.run_off.scenario.name or "Baseline")
    past = found.past_economy.assign(path="History").filter(paths.columns)
    return pd.concat([past.tail(before or len(past)), paths.groupby("path").head(ahead or len(paths))])[paths.columns]


def tabulate_economy(found: Projection | Allowance, before: int | None = 3, ahead: int | None = 7) -> DisplayTable:
    rows = build_economy_rows(found, before, ahead)
    columns = {name: (title, _ONE_DIGIT) for name, title in SERIES.items() if name in rows}
    if "house_prices_05" in rows:
        columns |= {"house_prices_05": ("Prices, 5%", _ONE_DIGIT), "house_prices_95": ("Prices, 95%", _ONE_DIGIT)}
    return DisplayTable.of(rows, path="Economy", date="Date", **columns)


def describe_path(found: Projection | Allowance) -> str:
    """The long run in one line. Empty without one."""
    levels = dict(found.assumptions.long_run or ())
    words = {
        "hpi_growth": "house prices rise {:.1f}% a year",
        "unemployment_rate": "unemployment is {:.1f}%",
        "mortgage_rate": "the mortgage rate is {:.1f}%",
    }
    parts = [text.format(levels[name]) for name, text in words.items() if levels.get(name) is not None]
    return f"In the long run, {', and '.join(parts)}." if parts else ""


def describe_variance(found: Projection) -> str:
    shares = {name: format_percent(share, 0) for name, share in found.variance_shares.items()}
    rest = f"the frailty {shares['frailty']}, and idiosyncratic risk {shares['chance']}."
    if found.run_off.setting.economy is None:
        return f"Of the variance{', given this path of the economy' * found.is_given_path}: {rest}"
    certain = format_money(found.loss_on_expected_path, found.currency)
    return (
        f"Of the variance: the economy {shares['economy']}, {rest} If the economy's expected path were certain, the "
        f"expected {found.distribution.noun} would be {certain}."
    )


def tabulate_nine_quarters(found: DfastResult) -> DisplayTable:
    shown = DisplayTable.of(
        found.quarters,
        quarter="Quarter to",
        defaults=("Defaults", format_money),
        payoffs=("Payoffs", format_money),
        loss_existing=("Loss, today's loans", format_money),
        loss_new=("Loss, new lending", format_money),
        cumulative_loss=("Cumulative loss", format_money),
        own_loss=("Own model's new defaults", format_money),
    )
    return shown if found.own else shown.drop_columns("own_loss")


def tabulate_beside_the_banks(found: DfastResult) -> DisplayTable:
    rows = [("These loans, by the Federal Reserve's model", found.loss_rate)]
    rows.append(("The same, without new lending", found.loss_existing / found.balance))
    if found.own:
        rows.append((f'By the run "{found.own.run}", without new lending', found.own.loss / found.balance))
    banks = LARGE_BANKS[::-1].assign(what=lambda each: "Large banks, severely adverse " + each["test"].astype(str))
    return DisplayTable.of(
        pd.concat([pd.DataFrame(rows, columns=["what", "all"]), banks]).fillna(np.nan),
        what="First liens",
        all=("Loss rate", _RATE),
        lowest=("Lowest", _RATE),
        lower_quartile=("Lower quartile", _RATE),
        upper_quartile=("Upper quartile", _RATE),
        highest=("Highest", _RATE),
    )
