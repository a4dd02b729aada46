"""The lender's own experience beside the published model, as people read it."""

from engine.api.experience import SETTLED_MONTHS, Experience
from engine.base.formatting import format_money, format_percent
from engine.views.tables import COUNT, DisplayTable

GROUPINGS = {"credit_score": "Credit score", "ltv": "LTV (%)", "year": "Year"}
ON_THE_LGD = (
    "LGD is the loss per defaulted dollar, net of cures, by the combined LTV before the default. Past defaults are "
    f"those of the window that are resolved and at least {SETTLED_MONTHS} months old, each without its re-defaults. "
    "Today's loans are the whole of the run's own book at its default date and LGD, weighted by balance."
)


def tabulate_events(found: Experience, by: str) -> DisplayTable:
    rows, expected = found.by(by), "{:,.1f}".format
    return DisplayTable.of(
        rows.assign(ratio=rows["seen"] / rows["published"]),
        band=GROUPINGS[by],
        loan_years=("Loan-years", COUNT),
        seen=("Observed events", COUNT),
        published=("Published", expected),
        fitted=("This run", expected),
        ratio=("Observed / published", "× {:.2f}".format),
    )


def tabulate_lgd(found: Experience) -> DisplayTable:
    if not found.lgd["defaults"].any():
        return DisplayTable.of(found.lgd, band="LTV (%)", book=("LGD of today's loans", format_percent))
    return DisplayTable.of(
        found.lgd,
        band="LTV (%)",
        book=("Today's loans", format_percent),
        defaults=("Past defaults", COUNT),
        balance=("Their balance", format_money),
        realized=("Realized", format_percent),
        modeled=("Modeled", format_percent),
        published=("Published", format_percent),
    )
