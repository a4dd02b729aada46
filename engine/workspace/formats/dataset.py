"""A data set: `record.json`, `panel.parquet`, and the tables that its import kept beside the panel.

Format 2 adds the reconciliation, and `prepaid` in the panel. Format 3 adds the currency, counts, and
the map: `areas.parquet` (`Areas.table`) and, unless it is built in, `shapes.parquet` (`outlines.shapes_table`).
Format 4 adds whether the current LTV is marked to market.
"""

from engine.workspace.formats.reconciliation import read_reconciliation, write_reconciliation
from engine.workspace.formats.record import Format, Json, header_fields, write_header
from engine.workspace.records import DatasetRecord, YearSummary


def _write_year(summary: YearSummary) -> Json:
    return {
        "year": summary.year,
        "loans": summary.loans,
        "outcomes": summary.outcomes,
        "defaults": summary.defaults,
        "balance": summary.balance,
    }


def _read_year(stored: Json) -> YearSummary:
    return YearSummary(
        year=stored["year"],
        loans=stored["loans"],
        outcomes=stored["outcomes"],
        defaults=stored["defaults"],
        balance=stored["balance"],
    )


def _write_record(record: DatasetRecord) -> Json:
    return {
        **write_header(record),
        "simulated": record.simulated,
        "source": record.source,
        "loans": record.loans,
        "years": [_write_year(each) for each in record.years],
        "predictors": record.predictors,
        "dropped": record.dropped,
        "roles": record.roles,
        "left_out": record.left_out,
        "notes": record.notes,
        "read": record.read,
        "rate_column": record.rate_column,
        "reconciliation": write_reconciliation(record.reconciliation) if record.reconciliation else None,
        "currency": record.currency,
        "counts": record.counts,
        "areas": record.areas,
        "in_us": record.in_us,
        "ltv_basis": record.ltv_basis,
    }


def _read_record(stored: Json) -> DatasetRecord:
    return DatasetRecord(
        **header_fields(stored),
        simulated=stored["simulated"],
        source=stored["source"],
        loans=stored["loans"],
        years=tuple(_read_year(each) for each in stored["years"]),
        predictors=stored["predictors"],
        dropped=stored["dropped"],
        roles=stored["roles"],
        left_out=stored["left_out"],
        notes=stored["notes"],
        read=stored["read"],
        rate_column=stored["rate_column"],
        reconciliation=read_reconciliation(account) if (account := stored.get("reconciliation")) else None,
        currency=stored.get("currency", "$"),
        counts=stored.get("counts", False),
        areas=stored.get("areas"),
        in_us=stored.get("in_us", True),
        ltv_basis=stored.get("ltv_basis"),
    )


DATASET = Format(number=4, write=_write_record, read=_read_record)
