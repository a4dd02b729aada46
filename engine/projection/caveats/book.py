"""Caveats on the book's year, its places and its LGD."""

from collections.abc import Sequence

import numpy as np
import scipy

from engine.base.formatting import DEFAULTS, format_count, format_day, format_money, format_percent
from engine.data.loan_months import to_last_day, to_year
from engine.models.covariance import Covariance
from engine.models.lgd.anchored import AnchoredLgdModel
from engine.models.scale import MapScale
from engine.models.settings import DEFAULT_MODEL, MODELS
from engine.portfolio.rows import count_loans
from engine.projection.caveats.caveat import LITTLE, Caveat
from engine.projection.scored_book import ScoredBook
from engine.scenario.scenario import Shock

LARGE_SHARE = 0.1
"""With more of the balance at the unknown place, where those loans are shapes the tail."""
ROUGH_SEVERITY = 0.1
MANY_OPEN = 0.25


def find_book_caveats(scored_book: ScoredBook, shocks: Sequence[Shock]) -> list[Caveat]:
    of_the_whole = [*scored_book.notes, *_warn_on_year(scored_book)]
    if not scored_book.model.converged:
        of_the_whole.append("The fit did not converge. Treat its frailty and its tail with caution, and fit it again.")
    if scored_book.model.settings.years < MODELS[DEFAULT_MODEL].min_years and not scored_book.model.anchor:
        of_the_whole.append(
            "The window is too short to show how risk moves from year to year, so the tail is too thin."
        )
    return [
        *(Caveat(text, scored_book.baseline.expected_loss()) for text in of_the_whole),
        *_warn_on_unknown_place(scored_book, scored_book.keep_usable(shocks)),
        *_warn_on_far_areas(scored_book),
        *_warn_on_lgd(scored_book),
    ]


def _warn_on_year(scored_book: ScoredBook) -> list[str]:
    settings, year = scored_book.model.settings, scored_book.year
    if not settings.learns:
        return []
    window = f"the training window, {settings.first_year}–{settings.last_year}"
    if year <= settings.last_year:
        if year < settings.first_year:
            return [f"{year} is before {window}, so this is a look back, not a forecast."]
        return [
            f"{year} is inside {window}, so this is a look back (in-sample): the run has seen that year's defaults, "
            f"and a forecast would be less certain. A forecast is for the loans of {settings.last_year + 1}."
        ]
    last_seen = settings.last_year
    if (month := scored_book.model.known_until) is not None:
        last_seen, window = (
            int(to_year(month + 1)) - 1,
            f"the run's data, which ends on {format_day(to_last_day(month))}",
        )
    if year == last_seen + 1:
        return []
    gap = f"{year} is {year - last_seen} years after {window}."
    if settings.kind.frailty in ("spacetime", "layered"):
        return [f"{gap} The frailty is forecast that far without new data, and the tail is wider for that reason."]
    return [f"{gap} Nothing that has changed since is in the model, and its tail does not allow for that."]


def _build_rows_caveat(scored_book: ScoredBook, rows: np.ndarray, before: str, after: str) -> Caveat:
    """The number and balance of these rows' loans, between two texts."""
    loans = scored_book.loans[rows]
    size = format_count(count_loans(loans), "loan")
    if scored_book.currency != DEFAULTS:
        size += f" with a balance of {format_money(loans['balance'].sum(), scored_book.currency)}"
    return Caveat(
        f"{before}: {size}. {after}".strip(), float(scored_book.baseline.compute_expected_loss_by_row()[rows].sum())
    )


def _warn_on_unknown_place(scored_book: ScoredBook, shocks: Sequence[Shock]) -> list[Caveat]:
    areas, places, balance = scored_book.model.areas, scored_book.places, scored_book.loans["balance"]
    unknown = places.area_of_row == len(areas)
    found = []
    sentences = []
    if balance[unknown].sum() > LARGE_SHARE * balance.sum():
        sentences.append("They are spread over their state or the book, which understates the tail if they cluster.")
    if unknown.any() and any(shock.around for shock in shocks):
        sentences.append("A shock around an area misses them.")
    if len(areas) and sentences:
        found.append(_build_rows_caveat(scored_book, unknown, f"Without a usable {areas.noun}", " ".join(sentences)))
    stateless = (places.region == "")[places.of_row]
    if stateless.any() and any(shock.states for shock in shocks):
        found.append(
            _build_rows_caveat(scored_book, stateless, "Without a state or region, so a shock to one misses them", "")
        )
    return found


def _warn_on_far_areas(scored_book: ScoredBook) -> list[Caveat]:
    """Far is beyond the frailty's range or the training book's own radius, but not just a few areas away."""
    areas, trained = scored_book.model.areas, scored_book.trained_areas
    if trained is None or not len(areas) or scored_book.model.anchor:
        return []
    to_training_km = np.full(len(areas), np.inf)
    limit_km = 3 * MapScale.of(areas.coordinates_km).spacing_km
    if len(trained):
        known = areas.coordinates_km[trained]
        to_training_km = scipy.spatial.KDTree(known).query(areas.coordinates_km)[0]
        ranges_km = [layer.range_km for layer in scored_book.model.frailty.layers if isinstance(layer, Covariance)]
        radius_km = float(np.sqrt(known.var(axis=0).sum()))
        limit_km = max(limit_km, min(radius_km, max(ranges_km, default=0.3 * radius_km)))
    far = np.append(to_training_km > limit_km, False)[scored_book.places.area_of_row]
    if (
        not far.any()
        or scored_book.baseline.compute_expected_loss_by_row()[far].sum()
        <= LITTLE * scored_book.baseline.expected_loss()
    ):
        return []
    example = areas.title(areas.ids[np.bincount(scored_book.places.area_of_row[far]).argmax()])
    where = f"Far from any training loan, in {areas.plural} such as {example}"
    return [
        _build_rows_caveat(
            scored_book, far, where, "The run has no data on those places, so their PDs are extrapolated."
        )
    ]


def _warn_on_lgd(scored_book: ScoredBook) -> list[Caveat]:
    severity, expected = scored_book.severity, scored_book.baseline.expected_loss()
    if (seen := severity.evidence) is None or isinstance(severity, AnchoredLgdModel):
        return []
    found = []
    if seen.relative_error > ROUGH_SEVERITY:
        text = (
            f"The LGD is based on {format_count(seen.liquidated, 'liquidation')}, so every figure has a standard error "
            f"of about {format_percent(seen.relative_error, 0)} from that alone."
        )
        found.append(Caveat(text, seen.relative_error * expected))
    if (open_share := seen.open / seen.defaults) > MANY_OPEN:
        how = "how the older ones resolved"
        if not seen.cured:
            how = "the pace of the liquidations. The data shows no cure, so give cured defaults a loss of 0"
        text = f"{format_percent(open_share, 0)} of the defaults behind the LGD are still open."
        found.append(Caveat(f"{text} Their outcomes are estimated from {how}.", open_share * expected))
    if severity.feels_prices and not scored_book.has_ltv:
        text = "This book has no LTV, so every default gets the training window's average LGD."
        found.append(Caveat(text, expected))
    return found
