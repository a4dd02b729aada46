"""SAS and Stata files, whose columns carry formats and labels that say what their numbers mean."""

import io
import re
from typing import Any, Literal

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.tables import content

Kind = Literal["SAS", "SAS transport", "Stata"]

_SAS_MARK = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_TRANSPORT_RECORD = b"HEADER RECORD*******"
_OLDER_STATA = re.compile(rb"[\x68\x69\x6c\x6e-\x73][\x01\x02]\x01")
_SAS_MOMENT = re.compile(r"DATETIME|DATEAMPM|MDYAMPM|NLDATM|DT[A-Z]+|(E|B|IS)8601D[TNZX]")
_SAS_DAY = re.compile(
    r"(DATE|DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?\d*(\.|$)"
    r"|MONYY|YYMON|(E|B|IS)8601DA|WORDDAT|WEEKDAT|NLDATE|JULIAN|EURDFD[DE]|YEAR\d*(\.|$)"
)
_STATA_MONTHS = {"%tm": 1, "%tq": 3, "%th": 6}
_DAY_ZERO = np.datetime64("1960-01-01")
_MEANS_MISSING = re.compile(r"(?i)missing|unknown|not (available|applicable|reported|known)|n/?a|refused|no data")


def detect_kind(raw: bytes) -> Kind | None:
    if raw.startswith(_SAS_MARK):
        return "SAS"
    if raw.startswith((_TRANSPORT_RECORD, b"**COMPRESSED**")):
        return "SAS transport"
    return "Stata" if raw.startswith(b"<stata_dta>") or _OLDER_STATA.match(raw) else None


def read_statistical(name: str, raw: bytes, kind: Kind) -> tuple[pd.DataFrame, list[str]]:
    """The rows, with dates as 2010-03-31 and labels for codes; and notes. Missing values such as .a are missing."""
    if raw.startswith(b"**COMPRESSED**"):
        raise InputError(f"{name} was written by PROC CPORT, which only SAS reads. Save it as .sas7bdat or CSV.")
    if kind == "SAS transport" and raw.count(_TRANSPORT_RECORD + b"MEMB") > 1:
        raise InputError(f"{name} holds several SAS data sets. Save the one that you want in a file of its own.")
    frame, about, notes = _parse(name, raw, kind)
    content.check_width(name, frame.shape[1])
    if not _is_whole(raw, kind, about, len(frame)):
        raise InputError(f"{name} starts as a {kind} file, but is cut short. Download or save it again.")
    for header in list(frame.columns):
        if about.readstat_variable_types[header] == "string":
            continue
        values = pd.to_numeric(frame[header])
        if about.readstat_variable_types[header] == "float":  # 6.1 in four bytes is 6.0999999 in eight
            values = values.astype(np.float32).astype("str").astype(float)
        shown_as = about.original_variable_types[header] or ""
        if (days := _read_days(values, shown_as)) is not None:
            frame[header] = _format_days(days, f'{name}: "{header}"')
        elif labels := about.variable_value_labels.get(header):
            frame[header] = _apply_labels(values, labels, name, notes)
        else:
            frame[header] = values
    return frame, notes


def _parse(name: str, raw: bytes, kind: Kind) -> tuple[pd.DataFrame, Any, list[str]]:
    """Transport files and Stata's before version 14 do not say how their text is encoded, and others can be wrong."""
    import pyreadstat

    readers: dict[Kind, Any] = {
        "SAS": pyreadstat.read_sas7bdat,
        "SAS transport": pyreadstat.read_xport,
        "Stata": pyreadstat.read_dta,
    }
    undeclared = kind == "Stata" and not raw.startswith(
        (b"<stata_dta><header><release>118", b"<stata_dta><header><release>119")
    )
    problems = []
    for encoding in ("UTF-8" if undeclared else None, "WINDOWS-1252"):
        try:
            _, about = readers[kind](io.BytesIO(raw), encoding=encoding, metadataonly=True)
            if (about.number_rows or 0) > len(raw):  # room for them would be set aside at once
                raise ValueError(f"it claims {about.number_rows:,} rows")
            frame, about = readers[kind](io.BytesIO(raw), encoding=encoding, disable_datetime_conversion=True)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as error:
            problems.append(error)
        else:
            assumed = f"{name} has bytes that are not UTF-8. They were read as Windows-1252."
            return frame, about, [assumed] if problems else []
    raise InputError(f"{name} starts as a {kind} file, but is cut short or damaged ({problems[0]}).")


def _is_whole(raw: bytes, kind: Kind, about: Any, rows: int) -> bool:
    """A transport file does not count its rows. It is made of 80-byte records, the last filled up with spaces."""
    if kind == "SAS":
        return about.number_rows in (None, rows)
    if kind == "Stata":
        return not raw.startswith(b"<") or b"</stata_dta>" in raw[-100:]
    start = raw.find(_TRANSPORT_RECORD + b"OBS") + 80
    rest = raw[start + rows * sum(about.variable_storage_width.values()) :]
    return len(raw) % 80 == 0 and not rest.strip(b" \0")


def _read_days(values: pd.Series, shown_as: str) -> pd.Series | None:
    """Days since January 1, 1960, if the column's format shows a date."""
    stata = shown_as.replace("%-", "%")
    if _SAS_MOMENT.match(shown_as.upper()):
        return values // 86_400
    if _SAS_DAY.match(shown_as.upper()) or stata.startswith(("%td", "%d")):
        return values // 1
    if stata.startswith(("%tc", "%tC")):
        return values // 86_400_000
    if stata.startswith("%tw"):  # every year has 52 weeks
        return _to_first_days(12 * (values // 52)) + 7 * (values % 52)
    if stata[:3] in _STATA_MONTHS:
        return _to_first_days(values * _STATA_MONTHS[stata[:3]])
    return None


def _to_first_days(months: pd.Series) -> pd.Series:
    first = _DAY_ZERO.astype("datetime64[M]") + months.fillna(0).clip(-1e6, 1e6).to_numpy(int)
    return pd.Series((first - _DAY_ZERO).astype(float), months.index).where(months.notna())


def _format_days(days: pd.Series, where: str) -> pd.Series:
    if (days.abs() > 3_000_000).any():
        raise InputError(f"{where} is formatted as a date, but holds numbers that are not dates. Correct its format.")
    dates = _DAY_ZERO + days.fillna(0).to_numpy(int)
    return pd.Series(np.datetime_as_string(dates), days.index, "str").where(days.notna(), "")


def _apply_labels(values: pd.Series, labels: dict[Any, str], name: str, notes: list[str]) -> pd.Series:
    """Labels replace the codes if every code has one, unless the column is a flag that its header explains."""
    header = str(values.name)
    missing = [code for code, label in labels.items() if _MEANS_MISSING.fullmatch(label.strip())]
    if (unknown := values.isin(missing)).any():
        notes.append(f'{name}: "{header}" is missing where its label says so ({labels[values[unknown].iloc[0]]}).')
        values = values.mask(unknown)
    codes = set(values.dropna())
    if not codes & labels.keys():
        return values
    explained = labels.get(1, "").lower().startswith(header.lower()[:4]) or re.search("(?i)flag|default|^bad", header)
    if not codes <= labels.keys() or (codes <= {0, 1} and explained):
        shown = ", ".join(f"{code:g} = {labels[code]}" for code in sorted(codes & labels.keys())[:6])
        notes.append(f'{name}: "{header}" was read as numbers, without its labels ({shown}).')
        return values
    return values.map(labels).astype("str")
