"""How far an anchored run's expected lifetime loss may lie from the one that perfect knowledge would give."""

import numpy as np
from scipy.special import ndtri

from engine.api.macro_histories import fit_published_prepayment
from engine.api.request import Request
from engine.models.lgd.anchored import AnchoredLgdModel
from engine.projection.one_year.ranges import LEVEL

FORM_SD = 0.15
"""Of the logarithm, for what no history settles: the equations' form, and their slopes over a loan's life."""
OF_PREPAYMENT = 0.4
"""About the power of the odds of prepayment with which a lifetime loss falls."""


def compute_lifetime_range(request: Request, expected: float, of_performing: float) -> tuple[float, float] | None:
    """The range that holds the truth with the chance `LEVEL`, if the economy is as assumed. `of_performing` is the
    part of `expected` that loans not yet in default bring."""
    anchor, severity, given = request.run.record.anchor, request.in_default.severity, request.assumptions
    if anchor is None:
        return None
    of_defaults = anchor.level_variance
    if given.published_prepayment:
        of_defaults += (
            OF_PREPAYMENT**2 * fit_published_prepayment(request.run, request.history_years).anchor.level_variance
        )
    variance = FORM_SD**2 + of_defaults * (of_performing / (expected or 1)) ** 2
    if isinstance(severity, AnchoredLgdModel):
        variance += severity.relative_error**2
    median, factor = expected * np.exp(-variance / 2), np.exp(ndtri(0.5 + LEVEL / 2) * np.sqrt(variance))
    return float(median / factor), float(min(median * factor, request.portfolio.loans["balance"].sum()))
