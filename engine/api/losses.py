"""A run's loss distribution."""

from collections.abc import Iterable, Mapping
from itertools import islice

import pandas as pd

from engine.api.results import book_for
from engine.data import geography
from engine.risk.measures import LossDistribution
from engine.risk.portfolio import Portfolio
from engine.risk.simulation import Simulation, simulate_losses
from engine.workspace.dataset import Dataset
from engine.workspace.run import Run


def loss(
    run: Run, *, year: int | None = None, dataset: Dataset | None = None, paths: int = 100_000, seed: int = 0
) -> LossDistribution:
    """Simulate one year's loss, by default on the run's own data set in the year after the window.

    A default loses the loan's whole balance.
    """
    simulation = Simulation.of(paths=paths, seed=seed)
    loans = book_for(run, year, dataset)
    year, balance = int(loans["year"].iloc[0]), loans["balance"].to_numpy(float)
    area = geography.area_index(loans["zip3"])
    portfolio = Portfolio(run.model.log_odds(loans), area, balance, run.model.frailty.forecast(year))

    def simulate() -> pd.DataFrame:
        return pd.DataFrame({"loss": simulate_losses(portfolio, simulation)})

    usual = dataset is None and simulation == Simulation()
    table = run.workspace.cache.table(run.record.id, f"losses-{year}", simulate) if usual else simulate()
    realized = None if loans["default"].isna().any() else float(balance @ loans["default"].to_numpy(float))
    return LossDistribution(
        year, len(loans), float(balance.sum()), portfolio.expected_loss(), realized, table["loss"].to_numpy()
    )


def runs_to_compare(run: Run, others: Iterable[Run]) -> list[str]:
    """The newest run that shows what frailty adds: the same window, with frailty if `run` has none or the reverse."""
    fitting = (
        other.name
        for other in others
        if other.next_year == run.next_year and bool(other.record.layers) != bool(run.record.layers)
    )
    return list(islice(fitting, 1))


def comparison_table(distributions: Mapping[str, LossDistribution], what: str = "Run") -> pd.DataFrame:
    return pd.DataFrame(
        {
            what: name,
            "Expected loss": each.expected_loss,
            "Standard deviation": each.losses.std(),
            "99% quantile": each.value_at_risk().value,
            "99% shortfall": each.expected_shortfall().value,
        }
        for name, each in distributions.items()
    )
