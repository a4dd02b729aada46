"""A backtest's tables, for its page and the terminal."""

from functools import partial

import pandas as pd

from engine.base.formatting import MISSING, format_money, format_percent
from engine.validation import yardstick
from engine.validation.plan import TITLES
from engine.validation.verdict import SIGNIFICANCE
from engine.views.tables import COUNT, DisplayTable
from engine.workspace.backtest import Backtest

FOUR_DIGITS = "{:.4f}".format


def _with_the_yardstick(backtest: Backtest, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of the league under the models' titles, and then the yardstick's."""
    rows = rows.assign(model=[TITLES[model] for model in rows.index])
    if plain := backtest.yardstick_scores():
        return pd.concat([rows, pd.DataFrame([{"model": yardstick.TITLE, **plain}])])
    return rows


def _format_verdict(findings: list[str], exceedance_p_value: float) -> str:
    """A finding allows for six tests, so the VaR can fail its own without one."""
    if findings:
        return ", ".join(findings)
    return "fails the VaR test" if exceedance_p_value < SIGNIFICANCE else "no fault found"


def tabulate_verdict(backtest: Backtest) -> DisplayTable:
    """How well each model forecast the total and the areas, the best CRPS first."""
    rows, found = backtest.league().sort_values("crps", kind="stable"), backtest.findings()
    rows["verdict"] = [
        _format_verdict(found[name], p_value) if found else MISSING
        for name, p_value in rows["exceedance_p_value"].items()
    ]
    rows["passed"] = [
        f"{row.exceedances} of {row.years} (p = {row.exceedance_p_value:.2g})" for row in rows.itertuples()
    ]
    amount = partial(format_money, currency=backtest.record.currency)
    return DisplayTable.of(
        _with_the_yardstick(backtest, rows),
        model="Model",
        verdict="Verdict",
        crps=("CRPS", amount),
        crps_bp=("CRPS (bp)", "{:,.2f}".format),
        mae=("Mean error", amount),
        rmse=("RMSE", amount),
        quantile_loss=("Quantile loss", amount),
        passed="VaR exceptions",
        areas_inside=("Areas in band", format_percent),
    )


def tabulate_league(backtest: Backtest) -> DisplayTable:
    """How well each model ranked loans, the best AUC first."""
    return DisplayTable.of(
        _with_the_yardstick(backtest, backtest.league()),
        model="Model",
        auc=("AUC", FOUR_DIGITS),
        h_measure=("H-measure", FOUR_DIGITS),
        log_loss=("Log-loss", "{:.5f}".format),
        brier=("Brier", "{:.5f}".format),
        ece=("Calibration error", FOUR_DIGITS),
    )


def tabulate_backtest_years(backtest: Backtest) -> DisplayTable:
    rows = backtest.by_year()
    amount = partial(format_money, currency=backtest.record.currency)
    return DisplayTable.of(
        rows.assign(model=[TITLES[model] for model in rows["model"]]),
        model="Model",
        year="Year",
        expected_loss=("Expected", amount),
        band_from=("95% from", amount),
        band_to=("95% to", amount),
        realized_loss=("Realized", amount),
        same_as_last_year=("As last year", amount),
        percentile=("Percentile", "{:.1f}".format),
        areas_inside=("Areas in band", format_percent),
    )


def tabulate_horizon(backtest: Backtest) -> DisplayTable:
    """Without the columns of which the data shows nothing."""
    if (rows := backtest.horizon()).empty:
        return DisplayTable(rows)
    amount, rows = partial(format_money, currency=backtest.record.currency), rows[rows["error"].isna()]
    shown = DisplayTable.of(
        rows.assign(model=rows["model"].map(TITLES)),
        model="Model",
        year="Book of",
        years=("Years", COUNT),
        expected_defaults=("Defaults expected", COUNT),
        defaults=("Actual defaults", COUNT),
        expected_prepayments=("Prepayments expected", COUNT),
        prepayments=("Actual prepayments", COUNT),
        expected_loss=(f"{backtest.noun.capitalize()} expected", amount),
        band_from=("90% from", amount),
        band_to=("90% to", amount),
        loss=("Actual, at the assumed LGD", amount),
        recorded_loss=("Actual, as booked", amount),
        expected_charge_offs=("Charge-offs expected", amount),
        charge_offs=("Charge-offs booked", amount),
    )
    return shown.drop_columns(*(name for name, title in shown.titles.items() if shown.rows[title].isna().all()))


def tabulate_differences(backtest: Backtest) -> DisplayTable:
    """The expected total less the realized one: a row per year, and a column per model."""
    rows = backtest.by_year()
    wide = rows.pivot(index="year", columns="model", values="difference")[rows["model"].unique()]
    wide.columns = pd.Index([TITLES[model] for model in wide.columns])
    amount = partial(format_money, currency=backtest.record.currency)
    return DisplayTable(wide.rename_axis("Year").reset_index(), dict.fromkeys(wide, amount))


def tabulate_delong(backtest: Backtest) -> DisplayTable:
    rows = backtest.delong()
    return DisplayTable.of(
        rows.replace(TITLES),
        first="Model",
        second="Against",
        difference=("Difference in AUC", "{:+.4f}".format),
        p_value=("p-value", "{:.2g}".format),
    )
