"""Later snapshots, read on top of a data set's stored loan-months. The result is that of importing all at once."""

import numpy as np
import pandas as pd

from engine.base.errors import InputError, Question
from engine.base.formatting import format_count
from engine.data.areas.places import ADDRESS, NOT_ON_THE_MAP, WHY
from engine.data.areas.transfer import transfer_to_map
from engine.data.histories import AGE_FROM, HOME_VALUE, MATURES, select_january_rows
from engine.data.joining import OTHER_UNIT
from engine.data.loan_months import StatusCode, build_reports
from engine.data.loans.columns.predictors import read_same_predictors
from engine.data.loans.file import UNSPLIT, LoanFile, strip_leading_zeros
from engine.data.loans.shapes import snapshots
from engine.data.loans.shapes.earlier_months import EarlierMonths, find_positions
from engine.data.loans.shapes.reading import LoanReading, read_attributes
from engine.data.loans.status.charge_offs import build_booked_tables, with_earlier_amounts

STORED_ALREADY = "its month is stored already"
FEWEST_TO_COMPARE = 20


def settle_months(file: LoanFile, earlier: EarlierMonths, name: str) -> EarlierMonths:
    """The stored months that the file goes on from. It asks about any that both have, and about a gap."""
    file.loan_ids = _as_known(file.loan_ids, pd.Index(earlier.records["loan_id"]))
    if (earlier.months % 12 != 11).any():
        file.settle("all in January", lambda: False)
    month = snapshots.read_dates_of_rows(file)[0]
    is_read = ~file.faults.rows & (month <= (np.inf if file.as_of is None else file.as_of))
    if not len(months := np.unique(month[is_read]).astype(int)):
        raise InputError(f"{file.table.name} has no row up to --as-of.")
    last = int(earlier.months[-1])
    if months[0] <= last:
        if file.options.overlap is None:
            raise _ask_about_overlap(file, earlier, np.where(is_read, month, np.nan), name)
        if file.options.overlap == "replace":
            if months[-1] < last or months[0] <= earlier.months[0]:
                raise InputError(
                    f"To restate months, give every month from the first of them to {_format_month(last)}. To restate "
                    "all, import the file as a new data set."
                )
            last = int(earlier.months[earlier.months < months[0]][-1])
        else:
            file.faults.exclude(month <= last, STORED_ALREADY)
            if not len(months := months[months > last]):
                raise InputError(f'{file.table.name} has no month after {_format_month(last)}, where "{name}" ends.')
    if months[0] - last > snapshots.find_typical_step(earlier.months) and file.options.gap is None:
        raise Question(
            f'"{name}" ends in {_format_month(last)}, and {file.table.name} begins in {_format_month(months[0])}. If a '
            "file is missing, add it first. Otherwise use --gap accept: defaults, cures and charge-offs in between may "
            "then go unseen.",
            option="gap",
            choices={"accept": "There is no file for the months in between"},
        )
    return earlier.cut_after(last)


def _format_month(month: int) -> str:
    return str(np.datetime64(int(month), "M"))


def _as_known(ids: pd.Series, known: pd.Index) -> pd.Series:
    """A spreadsheet or a new system turns 0007 into 7."""
    which, distinct = pd.factorize(ids)
    new, gone = distinct.difference(known), known.difference(distinct)
    new, gone = (pd.Series(each, strip_leading_zeros(each)) for each in (new, gone))
    new, gone = (each[~each.index.duplicated(keep=False)] for each in (new, gone))
    same = new.index.intersection(gone.index)
    renamed = pd.Series(distinct, distinct)
    renamed[new[same].array] = gone[same].array
    return renamed.take(which).reset_index(drop=True)


def _ask_about_overlap(file: LoanFile, earlier: EarlierMonths, month: np.ndarray, name: str) -> Question:
    rows = pd.DataFrame({"loan_id": file.loan_ids, "month": month, "balance": file.read_numbers("balance")})
    rows = rows[rows["month"] <= earlier.months[-1]]
    months = np.unique(rows["month"])
    stored = earlier.histories.loc[earlier.histories["month"].isin(months), list(rows.columns)]
    both = rows.merge(stored, "outer", ["loan_id", "month"]).fillna(0)
    differing = int((~np.isclose(both["balance_x"], both["balance_y"], rtol=0, atol=0.005)).sum())
    span = " to ".join(dict.fromkeys([_format_month(months[0]), _format_month(months[-1])]))
    state = (
        f"The balance differs in {format_count(differing, 'row')}" if differing else "Its balances are the stored ones"
    )
    return Question(
        f'{file.table.name} has rows of {span}, and "{name}" already reaches {_format_month(earlier.months[-1])}. '
        f"{state}. To add only later months, use --overlap keep. If the file restates those months, use --overlap "
        "replace. Stored closes stay as they are.",
        option="overlap",
        choices={"keep": "The stored months stay, and only later ones are added", "replace": "The file restates them"},
    )


def read_added_months(file: LoanFile, earlier: EarlierMonths) -> LoanReading:
    """`earlier` is from `settle_months`. The file's loans come first, and keep their positions."""
    known = earlier.records.set_index("loan_id")
    own_ids = file.loan_numbers[1]
    ids = own_ids.append(known.index.difference(own_ids))
    known = known.reindex(ids).reset_index(drop=True)
    file.booked_before = {role: earlier.sum_booked(role) for role in ("charge_off", "recovery")}
    read = snapshots.read_rows(file, known.head(len(own_ids)), earlier.months)

    loans = read.loans.reindex(known.index).assign(loan_id=ids.array)
    contract = known.drop(columns=["defaulted", "last_defaulted", "defaults", "cured", "default_end", "left", "exit"])
    loans = loans.combine_first(contract)[list(dict.fromkeys([*contract, "loan_id", *loans]))]
    loans["first_seen"] = known["first_seen"].fillna(loans["first_seen"])
    has_history = np.isin(known.index, find_positions(earlier.histories["loan_id"], ids))
    in_the_file = np.isin(known.index, file.loan_numbers[0][read.rows])
    vanished = np.flatnonzero(has_history & ~in_the_file & known["left"].isna())
    first_month = np.full(len(vanished), float(read.periods[read.periods > earlier.months[-1]][0]))
    reports = [
        *earlier.build_reports(ids, file.size),
        *read.reports,
        build_reports(vanished, first_month, StatusCode.CLOSED),
    ]
    followed = snapshots.follow_snapshots(file, loans, reports, read.periods)
    loans = loans.join(followed.events)

    stored = earlier.build_attributes()
    wanted = stored.drop(
        columns=[earlier.areas.column, "state", ADDRESS, WHY, AGE_FROM, HOME_VALUE, MATURES], errors="ignore"
    )
    found = read_same_predictors(file, wanted.dtypes, earlier.names, read.terms)
    attributes = read_attributes(file, read.places, found).assign(**{MATURES: read.matures})
    attributes = _place_on_the_stored_map(attributes, read, earlier)
    _check_units(file, read.rows, attributes, earlier)
    attributes = _stack_on_stored(attributes, stored)
    entries = _build_entries(file, read, loans, has_history, earlier)
    januaries = select_january_rows(followed, read.known_until)
    records = snapshots.as_records(file, read, earlier.areas, loans, followed, januaries, attributes, entries)
    own = build_booked_tables(file, read.month, loans["default_end"].to_numpy()[file.loan_numbers[0]])
    return LoanReading(records, found, with_earlier_amounts(file, own, earlier.charge_offs, earlier.losses, loans))


def _place_on_the_stored_map(rows: pd.DataFrame, read: snapshots.SnapshotRows, earlier: EarlierMonths) -> pd.DataFrame:
    column = earlier.areas.column
    moved = transfer_to_map(rows, read.places.areas, earlier.areas).loans
    lost = (moved[column] == "") & rows[WHY].isna()
    if not lost.any():
        return moved
    address, why = rows[ADDRESS].astype("str").mask(lost, rows[column]), rows[WHY].astype("str")
    return moved.assign(**{ADDRESS: address.astype("category"), WHY: why.mask(lost, NOT_ON_THE_MAP).astype("category")})


def _check_units(file: LoanFile, rows: np.ndarray, attributes: pd.DataFrame, earlier: EarlierMonths) -> None:
    """Loans that go on must not owe a hundred times what they did."""
    now = (
        attributes.select_dtypes("number")
        .assign(balance=file.read_numbers("balance"), loan_id=file.loan_ids)
        .iloc[rows]
    )
    now = now.drop_duplicates("loan_id").set_index("loan_id")
    latest = earlier.histories[earlier.histories["month"] == earlier.months[-1]].set_index("loan_id")["balance"]
    before = earlier.predictors.drop_duplicates("loan_id", keep="last").set_index("loan_id").assign(balance=latest)
    lasting = [
        "balance",
        *(name for role, name in earlier.names.items() if "growth" not in role and "late" not in role),
    ]
    for name in now.columns.intersection(before.columns).intersection(lasting):
        ratio = (now[name] / before[name]).replace([0, np.inf], np.nan).dropna()
        if name == "rate_spread" or len(ratio) < FEWEST_TO_COMPARE:
            continue
        if not 1 / OTHER_UNIT < ratio.median() < OTHER_UNIT:
            raise InputError(
                f'{file.table.name}: "{name}" is {ratio.median():,.3g} times what the same loans had before, so it is '
                "in another unit. Write it as before, or say the unit (--amounts-in, --rates-in, --term-unit)."
            )


def _stack_on_stored(new: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """With the stored columns, and the stored spelling of each level."""
    if HOME_VALUE in stored:
        new = new.drop(columns="current_ltv", errors="ignore")
    columns = {}
    for name, values in stored.items():
        own = new[name] if name in new else values.iloc[:0].reindex(new.index)
        if isinstance(values.dtype, pd.CategoricalDtype):
            parse_options = {level.casefold(): level for level in values.cat.categories}
            own = own.astype("category")
            own = own.map({level: parse_options.get(level.casefold(), level) for level in own.cat.categories})
            levels = pd.CategoricalDtype(
                pd.Index(sorted({*values.cat.categories, *own.dropna().unique()}), dtype="str")
            )
            own, values = own.astype("str").astype(levels), values.cat.set_categories(levels.categories)
        columns[name] = pd.concat([own.astype(values.dtype), values], ignore_index=True)
    return pd.DataFrame(columns)


def _build_entries(
    file: LoanFile, read: snapshots.SnapshotRows, loans: pd.DataFrame, has_history: np.ndarray, earlier: EarlierMonths
) -> pd.DataFrame:
    """A loan keeps its first balance, and one that was set aside its reason, unless the file brings usable rows."""
    own = snapshots.build_entries(file, read.loans, read.rows)
    count, aside = len(read.loans), earlier.set_aside
    reason = aside.drop_duplicates("loan_id").set_index("loan_id")["reason"].reindex(loans["loan_id"])
    reason = np.concatenate([own["reason"].to_numpy(object)[:count], reason.to_numpy(object)[count:]])
    balance = earlier.find_first_balances().reindex(loans["loan_id"]).set_axis(loans.index)
    entries = loans[["loan_id"]].assign(
        balance=balance.fillna(own["balance"].head(count)).fillna(0.0), reason=pd.Series(reason).mask(has_history)
    )
    unsplit = aside.loc[aside["reason"] == UNSPLIT, ["reason"]]
    return pd.concat([entries, unsplit, own[count:]], ignore_index=True)
