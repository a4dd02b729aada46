"""One seeded set of loans whose lives are known, its panel worked out loan by loan, and many ways to write it."""

import numpy as np
import pandas as pd

AS_OF, LAST_MONTH = "2019-12-31", pd.Period("2019-12", "M")
COMPARED = ["loan_id", "year", "zip3", "balance", "default", "prepaid"]


def known_loans(rng, count=160):
    loans = []
    for number in range(count):
        made = pd.Period("2009-01", "M") + int(rng.integers(0, 96))
        fate, end = rng.choice(["default", "prepaid", "open"], p=[0.2, 0.45, 0.35]), made + int(rng.integers(14, 90))
        if end > LAST_MONTH - 5:
            fate = "open"
        loans.append(
            {
                "id": f"K{number:04d}",
                "zip": rng.choice(["02134", "33101", "90210", "07030", "60620"]),
                "made": made,
                "amount": 1000 * int(rng.integers(90, 400)),
                "rate": int(rng.integers(28, 56)) / 8,
                "term": int(rng.choice([180, 360])),
                "fico": int(rng.integers(600, 820)),
                "fate": str(fate),
                "end": None if fate == "open" else end,
            }
        )
    return loans


def owed(loan, month):
    growth, paid = 1 + loan["rate"] / 1200, (month - loan["made"]).n
    return round(loan["amount"] * (growth ** loan["term"] - growth**paid) / (growth ** loan["term"] - 1), 2)


def true_panel(loans):
    rows = []
    for loan in loans:
        for year in range(loan["made"].year + 1, (loan["end"].year if loan["end"] else 2020) + 1):
            ends = loan["fate"] if loan["end"] and loan["end"].year == year else ""
            outcomes = (np.nan, np.nan) if year == 2020 else (float(ends == "default"), float(ends == "prepaid"))
            rows.append((loan["id"], year, loan["zip"][:3], owed(loan, pd.Period(f"{year - 1}-12", "M")), *outcomes))
    return pd.DataFrame(rows, columns=COMPARED).sort_values(["year", "zip3", "loan_id"], ignore_index=True)


HEADERS = {
    "id": ["loan_id", "Loan Number", "LN_NBR", "Acct No", "LoanID"],
    "zip": ["zip", "Property Zip", "ZIPCODE", "Postal Code", "prop_zip_cd"],
    "made": ["origination_date", "Orig Dt", "NoteDate", "Date Funded", "issue_d"],
    "amount": ["original_balance", "Orig Bal", "Loan Amount", "ORIG_UPB", "Original Principal Amt"],
    "rate": ["interest_rate", "Note Rate", "Int Rt", "Coupon"],
    "term": ["term", "Orig Term", "Loan Term"],
    "balance": ["balance", "Current UPB", "Curr Prin Bal", "Unpaid Principal Balance", "PrincipalOutstanding"],
    "status": ["status", "Loan Status", "AcctStat", "Current Status"],
    "flag": ["default", "Default Flag", "is_default", "DFLT_IND"],
    "default_date": ["default_date", "Dt Default", "First 90 DPD Date"],
    "payoff_date": ["payoff_date", "Paid Off Date", "PIF Dt", "Prepay Date"],
    "closed": ["closed_date", "Termination Date", "Zero Balance Date"],
    "last_paid": ["last_payment_date", "Last Pmt Dt", "Paid Thru Date"],
    "when": ["as_of_date", "Reporting Period", "Snapshot Dt", "month_end"],
    "days": ["days_past_due", "DPD", "Days Delinquent"],
    "months": ["months_delinquent", "Payments Past Due", "DLQ_STATUS"],
}
VOCABULARIES = [
    {"open": ["Current"], "prepaid": ["Paid Off"], "default": ["Charged Off"]},
    {"open": ["Current", "Past Due (1-15 days)"], "prepaid": ["Completed"], "default": ["Chargedoff", "Defaulted"]},
    {"open": ["EXEMPT"], "prepaid": ["P I F"], "default": ["CHGOFF"]},
    {"open": ["Performing", "30-59 DPD"], "prepaid": ["Prepaid", "Refinanced"], "default": ["Non-Performing", "REO"]},
    {"open": ["Active", "not delinquent"], "prepaid": ["Closed"], "default": ["Closed - Written Off", "120+"]},
    {"open": ["A"], "prepaid": ["P"], "default": ["D"]},
    {"open": ["In Grace Period"], "prepaid": ["Fully Paid"], "default": ["Short Payoff", "Deed-in-Lieu"]},
]
DATES = ["%Y-%m-%d", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%Y%m", "%d%b%Y", "1899-12-30", "1960-01-01", "1970-01-01"]
EPOCHS = {"1899-12-30": "excel", "1960-01-01": "sas", "1970-01-01": "unix"}


class Writer:
    """One random house style. `answers` has the true answer to whatever an import may ask."""

    def __init__(self, rng):
        self.rng = rng
        self.names = {field: self.pick(headers) for field, headers in HEADERS.items()}
        self.words, self.dates = self.pick(VOCABULARIES), self.pick(DATES)
        self.no_date = "" if self.dates in EPOCHS else self.pick(["", "", "NULL", "1900-01-01", "9999-12-31", "0"])
        self.in_years, self.in_fractions = rng.random(2) < 0.4
        self.yes_no = self.pick([("1", "0"), ("Y", "N"), ("TRUE", "FALSE")])
        self.answers = {
            "statuses": {word: fate for fate, words in self.words.items() for word in words},
            "epoch": EPOCHS.get(self.dates),
            "term_unit": "years" if self.in_years else "months",
        }

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def day(self, month, day=15):
        if month is None:
            return self.no_date
        moment = month.to_timestamp() + pd.Timedelta(days=min(day, month.days_in_month) - 1)
        return (moment - pd.Timestamp(self.dates)).days if self.dates in EPOCHS else moment.strftime(self.dates)

    def flag(self, happened):
        return self.yes_no[0] if happened else self.yes_no[1]

    def terms(self, loan):
        return {
            "made": self.day(loan["made"]),
            "amount": loan["amount"],
            "rate": loan["rate"] / 100 if self.in_fractions else loan["rate"],
            "term": loan["term"] // 12 if self.in_years else loan["term"],
        }

    def table(self, rows, fields):
        frame = pd.DataFrame(rows)[["id", "zip", "fico", *fields]].rename(columns=self.names)
        return frame.sample(frac=1, random_state=self.rng).iloc[:, self.rng.permutation(frame.shape[1])]

    def tape(self, loans):
        rows = []
        for loan in loans:
            fate, end = loan["fate"], loan["end"]
            last_paid = {"open": LAST_MONTH, "prepaid": end, "default": end and end - 4}[fate]
            outcome = {
                "status": self.pick(self.words[fate]),
                "flag": self.flag(fate == "default"),
                "default_date": self.day(end if fate == "default" else None),
                "payoff_date": self.day(end if fate == "prepaid" else None),
                "closed": self.day(end),
                "last_paid": self.day(last_paid),
                "year": loan["made"].year,
            }
            rows.append(loan | self.terms(loan) | outcome)
        evidence = self.pick(
            [
                ["default_date", "payoff_date"],
                ["status", "last_paid"],
                ["status", "closed"],
                ["flag", "closed"],
                ["flag", "last_paid"],
                ["flag", "last_paid", "payoff_date", "year"],
                ["default_date", "closed"],
                ["status", "flag", "default_date", "payoff_date", "last_paid"],
            ]
        )
        return {"tape.csv": self.table(rows, ["made", "amount", "rate", "term", *evidence])}

    def panel(self, loans):
        rows, lingers = [], self.rng.random() < 0.5
        dated, outcome = self.pick(["year", "first", "eve", "name"]), self.pick(["flag", "flag", "status"])
        for loan in loans:
            last = loan["end"].year if loan["end"] else 2020
            for year in range(loan["made"].year + 1, (min(last + 2, 2020) if lingers else last) + 1):
                fate, eve = loan["fate"] if year >= last else "open", pd.Period(f"{year - 1}-12", "M")
                known = {"flag": self.flag(fate == "default"), "status": self.pick(self.words[fate])}
                rows.append(
                    loan
                    | (known if year < 2020 else {"flag": "", "status": ""})
                    | {
                        "year": year,
                        "when": self.day(eve, 31) if dated == "eve" else self.day(eve + 1, 1),
                        "balance": 0 if fate == "prepaid" and year > last else owed(loan, eve),
                    }
                )
        self.answers |= {"timing": "start", "date_order": "dmy" if self.dates == "%d.%m.%Y" else "mdy"}
        if dated == "name":
            table = self.table(rows, ["year", "balance", outcome])
            return {f"book_{year}.csv": part.drop(columns="year") for year, part in table.groupby("year")}
        if outcome == "status" or dated == "year":
            return {"panel.csv": self.table(rows, ["year", "balance", outcome])}
        return {"panel.csv": self.table(rows, ["when", "balance", outcome])}

    def snapshots(self, loans):
        rows, step, last_row = [], self.pick([1, 1, 3, 12]), self.rng.random() < 0.5
        for loan in loans:
            fate, end = loan["fate"], loan["end"]
            for month in pd.period_range(loan["made"], LAST_MONTH):
                if month.month % step:
                    continue
                days = 30 * max((month - end).n + 3, 0) if fate == "default" else 0
                paid = fate == "prepaid" and month >= end
                if (paid and not last_row) or days > 500:
                    break
                state = "prepaid" if paid else "default" if days >= 90 else "open"
                shown = {"days": days, "months": days // 30, "status": self.pick(self.words[state])}
                when = {"when": self.day(month, 31), "name": month.strftime("%Y%m")}
                rows.append(loan | shown | when | {"balance": 0 if paid else owed(loan, month)})
                if paid:
                    break
        outcome = self.pick(["days", "months", "status"])
        self.answers["timing"] = "end"
        if outcome == "months":
            self.answers["mapping"] = {"months_late": self.names["months"]}
        if step > 1 and self.rng.random() < 0.5:
            table = self.table(rows, ["name", "balance", outcome])
            return {f"extract_{name}.csv": part.drop(columns="name") for name, part in table.groupby("name")}
        return {"months.csv": self.table(rows, ["when", "balance", outcome])}
