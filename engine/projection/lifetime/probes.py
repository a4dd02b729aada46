"""Each loan's odds and LGD at lower and at higher house prices, from which `response` draws its parabolas."""

import numpy as np

from engine.base.threads import map_in_threads
from engine.models.lgd.anchored import AnchoredLgdModel
from engine.models.published.prepayment import PublishedPrepayment
from engine.models.speeds import PrepaymentSpeed
from engine.projection.lifetime.aging import ProjectionStep, fit_aging
from engine.projection.lifetime.loan_years import EventModel, LoanYears, ProjectionSetup
from engine.projection.lifetime.response import (
    PROBED_YEARS,
    SALE_LAG,
    YEARS,
    RandomEconomy,
    fit_parabola,
    spread_over_years,
)
from engine.projection.lifetime.survival import RESPONSE


def follows_prices(setting: ProjectionSetup, step: ProjectionStep) -> bool:
    return setting.economy is not None and setting.economy.moves_ltv and 0 < step.ahead < YEARS


def probe_response(book: LoanYears) -> np.ndarray:
    """`HazardInputs.response`"""
    setting, economy, rows = book.setting, book.setting.economy, len(book.loans)
    probed = [step for step in book.steps if step.ahead in PROBED_YEARS]
    if economy is None or not economy.moves_ltv or book.shape[1] == 1:
        return np.empty((rows, 0, len(RESPONSE)), np.float32)
    found = np.zeros((rows, YEARS, len(RESPONSE)), np.float32)

    def fill(name: str, parabolas: list[np.ndarray], lag: float = 0) -> None:
        by_year = {step.ahead: (step.rows, each) for step, each in zip(probed, parabolas, strict=True)}
        at = RESPONSE.index(name)
        found[..., at : at + 2] = spread_over_years(by_year, rows, economy.compute_furthest(lag))

    fill("default", _probe_odds(book, economy, probed, setting.default, book.default.log_odds))
    if not isinstance(setting.prepayment, PrepaymentSpeed):
        fill("prepayment", _probe_odds(book, economy, probed, setting.prepayment, book.prepayment.log_odds))
    if setting.ltv_is_marked or isinstance(setting.severity, AnchoredLgdModel):
        fill("lgd", list(map_in_threads(lambda step: _probe_lgd(book, economy, step), probed)), SALE_LAG)
    for step, year in zip(book.steps[:YEARS], book.years, strict=False):
        root = np.sqrt(year.lgd)
        as_expected = {
            "lgd root": root,
            "chance per root": year.liquidation / np.maximum(root, 1e-3),
            "ead": book.inputs.balance[step.rows] * year.quarters.ead_share,
        }
        for name, values in as_expected.items():
            found[step.rows, step.ahead, RESPONSE.index(name)] = values
    root, slope, bend = (found[:, 0, RESPONSE.index(name)] for name in ("lgd root", "lgd", "lgd²"))
    variance = economy.compute_price_sd(SALE_LAG)[economy.region[book.inputs.place], 0] ** 2
    found[:, 0, RESPONSE.index("mean")] = np.maximum((root + bend * variance) ** 2 + slope**2 * variance, 1e-10)
    return found


def _probe_odds(
    book: LoanYears,
    economy: RandomEconomy,
    probed: list[ProjectionStep],
    risk: EventModel | PublishedPrepayment,
    log_odds: np.ndarray,
) -> list[np.ndarray]:
    """`log_odds` are those along the expected path: rows × years."""
    own = []
    for side in (0, 1):
        steps = [step._replace(grown=step.grown / economy.probes(max(step.ahead, 1))[side]) for step in probed]
        own.append(
            fit_aging(risk.hazard, book.loans, book.setting.aging, steps, risk.anchor).log_odds
            if isinstance(risk, EventModel)
            else np.zeros(book.shape, np.float32)
        )
    published = risk.anchor if isinstance(risk, EventModel) else risk

    def of_year(step: ProjectionStep) -> np.ndarray:
        ratios, at_probes = economy.probes(max(step.ahead, 1)), [each[step.rows, step.ahead] for each in own]
        if published:
            loans = book.read_published(step)
            for values, ratio in zip(at_probes, ratios.tolist(), strict=True):
                values += published.log_odds(loans._replace(updated_ltv=loans.updated_ltv * ratio))
        as_expected = log_odds[step.rows, step.ahead]
        roots = [np.exp(np.where(np.isinf(as_expected), 0, each - as_expected) / 2) for each in at_probes]
        return fit_parabola(ratios, roots, 1.0)

    return list(map_in_threads(of_year, probed))


def _probe_lgd(book: LoanYears, economy: RandomEconomy, step: ProjectionStep) -> np.ndarray:
    collateral, ratios = book.read_collateral(step), economy.probes(step.ahead, SALE_LAG)
    roots = [np.sqrt(book.setting.severity.predict_lgd(collateral.with_ltv_times(ratio))) for ratio in ratios.tolist()]
    return fit_parabola(ratios, roots, np.sqrt(book.years[step.ahead].lgd))
