"""What became of a book: its cumulative incidence of default and of prepayment, by Aalen and Johansen."""

import numpy as np
import pandas as pd

from engine.models.lgd.model import LgdModel


def tabulate_observed_years(rows: pd.DataFrame, months_left: pd.Series, severity: LgdModel) -> pd.DataFrame:
    """From the book's rows in its own year and the later ones, and the months that each row's loan has left.

    By `year`: the `loans` whose outcome is known, their `defaults` and `prepayments`, the `loss` at the assumed
    LGD, and the `default_incidence` and `prepayment_incidence` so far. Maturity competes with the two events.
    A loan that is sold, or whose record stops, is censored. Prepayments are blank in a year that cannot show them.
    """
    known = rows["default"].notna()
    default = rows["default"] == 1
    flag = rows["prepaid"] if "prepaid" in rows else pd.Series(np.nan, rows.index)
    prepaid = ~default & (flag == 1)
    is_last = rows["year"] == rows.groupby("loan_id")["year"].transform("max")
    loss = np.zeros(len(rows))
    if default.any():
        loss[default] = rows["balance"][default] * severity.predict_lgd(severity.read_collateral(rows[default]))
    events = pd.DataFrame(
        {
            "year": rows["year"],
            "loans": 1,
            "defaults": default,
            "prepayments": prepaid,
            "maturities": is_last & ~default & ~prepaid & (months_left <= 12),
            "loss": loss,
        }
    )
    years = events[known].groupby("year", as_index=False).sum()
    probabilities = years[["defaults", "prepayments", "maturities"]].div(years["loans"], axis=0)
    alive = (1 - probabilities.sum(axis=1)).cumprod().shift(fill_value=1.0)
    shows_prepayments = years["year"].isin(rows.loc[~default & flag.notna(), "year"])
    return years.drop(columns="maturities").assign(
        prepayments=years["prepayments"].where(shows_prepayments),
        default_incidence=(alive * probabilities["defaults"]).cumsum(),
        prepayment_incidence=(alive * probabilities["prepayments"]).cumsum().where(shows_prepayments),
    )
