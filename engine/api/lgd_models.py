"""What a run's defaults cost: the LGD that is asked for, and the losses that a data set holds."""

from functools import lru_cache

import numpy as np
import pandas as pd

from engine.api.anchoring import explain_why_no_mortgages, with_mortgages
from engine.api.delinquency_models import fit_roll_rates_in_years, has_monthly_history
from engine.api.macro_histories import load_macro_history
from engine.api.questions import OpenQuestion
from engine.base.errors import InputError
from engine.base.formatting import DEFAULTS
from engine.data.columns import DERIVED
from engine.data.loan_months import to_december, to_month_count, to_year
from engine.data.ltv import COLLATERAL, read_collateral
from engine.models.lgd import anchored, realized
from engine.models.lgd.anchored import MONTHS_TO_DEFAULT, AnchoredLgdModel
from engine.models.lgd.collateral import Collateral
from engine.models.lgd.model import LgdModel, parse_severity
from engine.models.published.loans import PublishedLoans
from engine.models.roll_rates import estimate_roll_rates
from engine.models.settings import FitSettings
from engine.portfolio.places import Places
from engine.projection.measures import RecordedLoss
from engine.workspace.dataset import Dataset
from engine.workspace.portfolios import load_loans_in_months
from engine.workspace.run import Run


def check_severity(scored: Dataset, text: str, settings: FitSettings | None = None) -> None:
    """A share of a number of defaults would look like a number of defaults."""
    if scored.currency == DEFAULTS and parse_severity(text) != LgdModel():
        raise InputError(
            f'The LGD is "{text}", but "{scored.name}" has no balances, so its loss is a number of defaults. Leave '
            "the LGD out, here and in the scenario, or import the data with a balance."
        )
    is_anchored = settings is not None and settings.is_anchored
    if (
        parse_severity(text) in ("anchored", "published")
        and not is_anchored
        and (why := explain_why_no_mortgages(scored))
    ):
        raise InputError(f'"{scored.name}" cannot take the published LGD. {why}')


def has_losses(dataset: Dataset) -> bool:
    return "losses.parquet" in dataset.record.checksums


def can_estimate(dataset: Dataset, settings: FitSettings, month: int | None = None) -> bool:
    """Whether the defaults of this training window give an LGD."""

    def try_it() -> bool:
        try:
            check_severity(dataset, "estimated")
            resolve_lgd_model(dataset, settings, "estimated", month)
        except InputError:
            return False
        return True

    name = f"gives-an-lgd-{settings.first_year}-{settings.last_year}-{month}"
    return has_losses(dataset) and dataset.workspace.cache.load_or_compute_value(dataset.record.id, name, bool, try_it)


def choose_default_lgd(run: Run, scored: Dataset, month: int | None = None) -> str | None:
    """An anchored run's starts from the published LGD. Any other's is `estimated` where its window allows it, and
    else starts from there too. Where that does not apply there is none, and amounts are the defaulted balance."""
    settings = run.record.settings
    if scored.currency == DEFAULTS:
        return None
    if settings.is_anchored:
        return "anchored" if settings.learns else "published"
    if can_estimate(run.dataset, settings, month):
        return "estimated"
    return None if explain_why_no_mortgages(scored) else "anchored"


def ask_about_lgd(has_ltv: bool) -> OpenQuestion:
    text = (
        "The training window has too few defaults with a realized loss to estimate an LGD, which needs "
        f"{realized.MIN_RESOLVED}. What LGD should be used, net of cures?"
    )
    by_ltv = ", or take it from each loan's collateral with --severity ltv" if has_ltv else ""
    return OpenQuestion("severity", text, f"Give it with --severity (0.25 is 25%){by_ltv}.")


def resolve_lgd_model(dataset: Dataset, settings: FitSettings, text: str, month: int | None = None) -> LgdModel:
    """The LGD that `text` names. `estimated` learns from the defaults of the training window, as they stood at
    the end of the `month` or of the window, whichever is later. Without a month, as they stand in the whole file."""
    if isinstance(named := parse_severity(text), LgdModel):
        return named
    until = find_last_usable_month(dataset, settings, month)
    window = range(settings.first_year, settings.last_year + 1)
    if named == "estimated":
        if not has_losses(dataset):
            raise realized.build_too_few_error(0)
        return _fit_own_lgd(dataset, window, until)
    if named == "published" or not settings.learns or explain_why_no_mortgages(dataset):
        return AnchoredLgdModel(months_to_sale=float(estimate_roll_rates(None).compute_months_to_liquidation()[0]))
    return _fit_anchored_lgd(dataset, window, until)


def find_last_usable_month(dataset: Dataset, settings: FitSettings, month: int | None) -> int | None:
    """The last month whose outcomes an estimate may use. None for the whole file."""
    if month is None or not dataset.has_loan_months:
        return None
    return min(max(month, int(to_december(settings.last_year))), dataset.loan_months.months[-1])


def sum_recorded_loss(dataset: Dataset, loans: pd.DataFrame) -> RecordedLoss | None:
    """What the data set says that the defaults among these rows lost; None if it holds no losses."""
    if not has_losses(dataset):
        return None
    outcomes = _load_outcomes(dataset)
    loss = outcomes["realized_loss"][outcomes["loan_id"].isin(loans["loan_id"][loans["default"] == 1])]
    return RecordedLoss(loss=float(loss.sum()), open_defaults=int(loss.isna().sum()))


@lru_cache(maxsize=32)
def _fit_own_lgd(dataset: Dataset, window: range, until: int | None) -> LgdModel:
    return realized.estimate_own_lgd(*load_ended_defaults(dataset, window, until))


@lru_cache(maxsize=32)
def _fit_anchored_lgd(dataset: Dataset, window: range, until: int | None) -> AnchoredLgdModel:
    outcomes, relapse = load_ended_defaults(dataset, window, until)
    months = float(fit_roll_rates_in_years(dataset, window[0], window[-1]).compute_months_to_liquidation()[0])
    start = AnchoredLgdModel(months_to_sale=months, relapse=relapse)
    if outcomes.empty:
        return start
    return anchored.estimate_anchored_lgd(outcomes, value_collateral_at_sale(dataset, outcomes, months, until), start)


def load_ended_defaults(dataset: Dataset, window: range, until: int | None) -> tuple[pd.DataFrame, float]:
    """The window's defaults with how they ended, and the chance of a relapse if each counts by itself."""
    if until is None or not has_monthly_history(dataset):
        outcomes, relapse = _load_outcomes(dataset, until), 0.0
        outcomes = outcomes[outcomes["year"].isin(window)]
    else:
        outcomes, relapse = (
            _load_episodes(dataset),
            fit_roll_rates_in_years(dataset, window[0], window[-1]).compute_relapse_probability(),
        )
        if len(outcomes):
            losses = _load_losses(dataset, until).set_index("loan_id")["realized_loss"]
            outcomes = realized.classify_episodes(outcomes[np.isin(to_year(outcomes["seen"]), window)], losses, until)
    return outcomes[outcomes["balance"] > 0], relapse


def value_collateral_at_sale(dataset: Dataset, defaults: pd.DataFrame, months: float, until: int | None) -> Collateral:
    """With the prices that came within so many `months` of each default, as far as they were known."""
    loans, macro_history, year = PublishedLoans.of(defaults), load_macro_history(dataset), defaults["year"].to_numpy()
    years_to_sale = (MONTHS_TO_DEFAULT + months) / 12
    growth = np.tile(loans.hpi_growth.astype(float), (int(np.ceil(years_to_sale)), 1))
    if "hpi_growth" in macro_history.predictor_dynamics.series:
        places, last = Places.of(dataset.areas, defaults), dataset.years[-1] if until is None else to_year(until + 1)
        known = macro_history.look_up("hpi_growth", range(year.min(), max(int(last), year.max()) + 1), places)
        later = np.minimum(year - year.min() + np.arange(1, len(growth) + 1)[:, None], len(known) - 1)
        growth = np.where(np.isnan(known[later, places.of_row]), growth, known[later, places.of_row])
    passed = (years_to_sale - np.arange(len(growth))).clip(0, 1)
    rise = np.exp(passed @ np.log1p(growth.clip(-99) / 100))
    return anchored.with_sale(Collateral.of(defaults), loans, rise, growth[max(round(years_to_sale) - 1, 0)], months)


@lru_cache(maxsize=4)
def _load_outcomes(dataset: Dataset, until: int | None = None) -> pd.DataFrame:
    """Of each loan's first default."""
    losses, records = _load_losses(dataset, until), dataset.table("records")
    last_year = max(dataset.years_with_outcomes or dataset.years)
    if until is not None and records is not None:
        losses, records = realized.as_known_by(losses, records, until)
    return realized.with_outcomes(with_mortgages(dataset, dataset.first_defaults()), losses, records, last_year, until)


def _load_losses(dataset: Dataset, until: int | None) -> pd.DataFrame:
    """Without what was charged off or recovered after that month."""
    losses, booked = dataset.table("losses"), dataset.table("charge_offs")
    if losses is None:
        return pd.DataFrame({"loan_id": pd.Series(dtype="str"), "realized_loss": pd.Series(dtype=float)})
    if until is None or booked is None or "realized_loss" in dataset.record.roles:
        return losses
    later = booked[to_month_count(booked["month"]) > until]
    net = (later["charge_off"] - later["recovery"]).groupby(later["loan_id"]).sum()
    return losses.assign(realized_loss=losses["realized_loss"] - net.reindex(losses["loan_id"]).fillna(0).to_numpy())


@lru_cache(maxsize=4)
def _load_episodes(dataset: Dataset) -> pd.DataFrame:
    """Each with its collateral on the January 1 before, since a projection knows it at the start of each year,
    and its `ltv_in_default` halfway to its end."""

    def work_out() -> pd.DataFrame:
        episodes = dataset.loan_months.episodes
        if episodes.empty:
            return episodes
        keys = episodes[["loan_id", "month", "balance"]]
        in_january = keys.assign(month=keys["month"] - (keys["month"] + 1) % 12)
        first = dataset.first_defaults()
        owed = in_january[["loan_id", "month"]].merge(first.assign(month=to_december(first["year"] - 1)), how="left")[
            "balance"
        ]
        in_january["balance"] = np.where(owed.isna(), keys["balance"], owed)
        midway = keys.assign(month=(episodes["began"] + episodes["ended"].fillna(episodes["began"])) // 2)
        together = load_loans_in_months(
            dataset, pd.concat([in_january, keys, midway]), of_economy=(*COLLATERAL, "hpi_growth")
        )
        known = [together.iloc[rows].set_axis(keys.index) for rows in np.arange(len(together)).reshape(3, -1)]
        was_held = known[0].filter(COLLATERAL).notna().any(axis=1)
        loans = with_mortgages(dataset, pd.concat([known[0][was_held], known[1][~was_held]]).sort_index())
        kept = [
            name
            for name in loans
            if name in (*COLLATERAL, "year", dataset.areas.column, "state") or name.startswith(DERIVED)
        ]
        return episodes.join(loans[kept]).assign(
            ltv_in_default=pd.Series(read_collateral(known[2])[0], episodes.index, float),
            is_last=~episodes["loan_id"].duplicated("last"),
        )

    return dataset.workspace.cache.load_or_compute_table(dataset.record.id, "default-episodes", work_out)
