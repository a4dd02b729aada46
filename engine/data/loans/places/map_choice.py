"""Which map a loan file is on, and which of its columns say where. The finest place that it gives decides."""

from collections.abc import Sequence
from pathlib import Path

from engine.base.errors import InputError, Question
from engine.data.areas import keys
from engine.data.areas.shapes_file import ShapeLayer, read_layers
from engine.data.loans.columns import contents
from engine.data.loans.columns.roles import ROLES
from engine.data.loans.file import LoanFile, MapChoice
from engine.data.loans.options import NAMED_MAPS
from engine.data.loans.places import addresses
from engine.data.tables.table import Column

_COORDINATES = ("latitude", "longitude")
_MAY_BE_THE_KEY = (None, "area", "zip3", "state", "loan_id")


def choose_map(file: LoanFile, scratch: Path) -> MapChoice:
    """It gives the columns that it uses their roles. Beside a ZIP code, a county or coordinates stay predictors."""
    wanted = file.options.areas
    by_zip_code = wanted in (None, "zip3") and _has_zip_codes(file)
    state_is_settled = by_zip_code or file.has("state") or "state" in file.options.mapping
    if not state_is_settled and (key := addresses.find_state_column(file)):
        file.roles["state"] = key
    if wanted is not None and wanted not in NAMED_MAPS:
        return _choose_shapes(file, read_layers(Path(wanted).expanduser(), scratch))
    if file.options.area_key:
        raise InputError("--area-key names a field of a file of shapes. Give that file too (--areas FILE).")
    if file.options.hexagon_km and wanted not in (None, "points"):
        raise InputError(f"--hexagon-km goes with --areas points, and not with --areas {wanted}.")
    if wanted is None:
        return _choose_points(file) if file.options.hexagon_km else _recognize_map(file)
    return {
        "zip3": _choose_zip3s,
        "county": _choose_counties,
        "state": _choose_states,
        "points": _choose_points,
        "none": _choose_no_map,
    }[wanted](file)


def _has_zip_codes(file: LoanFile) -> bool:
    return file.has("zip3") and bool(file.column("zip3").frequent)


def _find_counties(file: LoanFile) -> bool:
    if "area" not in file.options.mapping and (key := addresses.find_county_column(file)):
        file.roles["area"] = key
    return (
        file.has("area")
        and addresses.measure_county_share(file.column("area"), addresses.read_stated_states(file)) >= 0.5
    )


def _find_coordinates(file: LoanFile) -> bool:
    found = {role: file.roles[role] for role in _COORDINATES if file.has(role)}
    for key, column in file.list_spare_columns().items():
        for role in _COORDINATES:
            if role not in file.options.mapping and ROLES[role].rank(role, key) and column.frequent:
                found.setdefault(role, key)
    if len(found) == len(_COORDINATES):
        file.roles |= found
    return len(found) == len(_COORDINATES)


def _area_holds_states(file: LoanFile) -> bool:
    return file.has("area") and addresses.holds_states(file.column("area"))


def _recognize_map(file: LoanFile) -> MapChoice:
    if file.has("area"):
        if _area_holds_states(file):
            return MapChoice("state", "area")
        if _find_counties(file):
            return MapChoice("county", "area")
        raise _ask_about_place_column(file, file.column("area"))
    if file.has(*_COORDINATES):
        return _choose_points(file)
    if _has_zip_codes(file):
        return MapChoice("zip3", "zip3")
    if _find_counties(file):
        return MapChoice("county", "area")
    if _find_coordinates(file):
        return MapChoice("points", "latitude")
    if file.has("state") and file.column("state").frequent:
        finer = [each for key, each in _find_unknown_places(file) if {"county", "zip", "fips"} & set(key.split("_"))]
        if unused := [column for column in finer if not addresses.holds_states(column)]:
            file.notes.append(f'"{unused[0].header}" is not understood as a place, so the map is of states.')
        return MapChoice("state", "state")
    if not {"area", "zip3"} & file.options.mapping.keys() and (unknown := _find_unknown_places(file)):
        raise _ask_about_place_column(file, unknown[0][1])
    file.notes.append("No column gives a place, so the data set has no map. If one does, name it (--map area=COLUMN).")
    return MapChoice("none", None)


def _find_unknown_places(file: LoanFile) -> list[tuple[str, Column]]:
    """Columns that look like places. In counts, so does any text that has one row a year."""
    found = []
    for key, column in file.list_spare_columns().items():
        measured = contents.numbers(column) and (key == "area" or contents.measure_share(column, str.isdecimal) < 0.8)
        by_header = addresses.names_a_place(key) and not measured and not contents.flags(column)
        by_rows = file.has("at_risk") and addresses.tells_rows_apart(column)
        if len(column.frequent) > 1 and (by_header or by_rows):
            found.append((key, column))
    return found


def _ask_about_place_column(file: LoanFile, column: Column) -> Question:
    examples = ", ".join(text[:30] for text in column.texts[column.tokens != ""].head(3))
    message = (
        f'{file.table.name}: "{column.header}" seems to name places ({examples}) that are on no built-in map. Give '
        "their "
        "shapes (--areas FILE), or do without a map (--areas none)."
    )
    if contents.zip_codes(column):
        return Question(f'{message} If they are US ZIP codes, say so (--map zip3="{column.header}").')
    return Question(f"{message} The names of US counties need their state (--map state=COLUMN).")


def _ask_for_missing_column(file: LoanFile, what: str, role: str) -> Question:
    return Question(
        f"{file.table.name} has no column of {what}. If it has one, say which (--map {role}=COLUMN), or choose another "
        f"map (--areas). Its columns: {file.table.list_headers()}.",
        role=role,
    )


def _choose_zip3s(file: LoanFile) -> MapChoice:
    if file.has("area"):
        file.roles["zip3"] = file.roles.pop("area")
    if file.has("zip3") and not file.has(*_COORDINATES):
        return MapChoice("zip3", "zip3")
    if _find_coordinates(file):
        return MapChoice("zip3", "latitude")
    raise _ask_for_missing_column(file, "ZIP codes", "zip3")


def _choose_counties(file: LoanFile) -> MapChoice:
    if file.has("area") or (not file.has(*_COORDINATES) and _find_counties(file)):
        return MapChoice("county", "area")
    if _find_coordinates(file):
        return MapChoice("county", "latitude")
    raise _ask_for_missing_column(file, "counties, by FIPS code or by name with a state", "area")


def _find_state_source(file: LoanFile) -> str | None:
    if _find_counties(file) or _area_holds_states(file):
        return "area"
    if file.has("state") and file.column("state").frequent:
        return "state"
    return "zip3" if _has_zip_codes(file) else None


def _choose_states(file: LoanFile) -> MapChoice:
    if role := _find_state_source(file):
        return MapChoice("state", role)
    if file.has("area"):
        return MapChoice("state", "area")
    if _find_coordinates(file):
        return MapChoice("state", "latitude")
    raise _ask_for_missing_column(file, "states", "state")


def _choose_no_map(file: LoanFile) -> MapChoice:
    """Postcodes alone do not show that the loans are in the United States."""
    role = _find_state_source(file)
    return MapChoice("none", None if role == "zip3" and "zip" not in file.roles["zip3"] else role)


def _choose_points(file: LoanFile) -> MapChoice:
    if not _find_coordinates(file):
        role = "longitude" if file.has("latitude") else "latitude"
        raise _ask_for_missing_column(file, f"{role}s in degrees", role)
    return MapChoice("points", "latitude")


def _choose_shapes(file: LoanFile, layers: Sequence[ShapeLayer]) -> MapChoice:
    from engine.data.areas.file_map import FileMap

    options, source = file.options, layers[0].source
    fields = keys.list_key_fields(layers, options.area_key)
    role_of = {key: role for role, key in file.roles.items()}
    columns = {key: column for key, column in file.table.columns.items() if role_of.get(key) in _MAY_BE_THE_KEY}
    if "area" in options.mapping or file.has(*_COORDINATES):
        columns = {key: column for key, column in columns.items() if role_of.get(key) == "area"}
    elif not file.has("at_risk"):
        columns.pop(file.roles.get("loan_id", ""), None)
    least_share = 0 if file.has("area") else keys.MOST_MUST_MATCH
    match = keys.find_best_match(
        fields, columns, lambda key: file.has("area") or addresses.may_hold_codes(key), least_share
    )
    if match and (match.field.distinct_share > 0.9 or not _find_coordinates(file)):
        file.roles = {role: key for role, key in file.roles.items() if key != match.key} | {"area": match.key}
        file.notes.append(
            f'"{file.header("area")}" is matched to the field "{match.field.name}" of {match.field.layer.source}. '
            "Choose another with --area-key."
        )
        return MapChoice("file", "area", FileMap(match.field))
    if not file.has("area") and _find_coordinates(file):
        field = fields[0] if options.area_key else keys.find_own_key(fields) or keys.number_shapes(layers[0])
        file.notes.append(f'Loans are joined to {field.layer.source} by their coordinates. "{field.name}" is its key.')
        return MapChoice("file", "latitude", FileMap(field))
    what = f'"{file.header("area")}" matches no' if file.has("area") else "no column matches, in most of its rows, a"
    raise Question(
        f"{file.table.name}: {what} field of {source}. Name the column of areas (--map area=COLUMN) and the field "
        f"(--area-key FIELD), or give coordinates. The fields: {keys.describe_fields(fields)}. The columns: "
        f"{file.table.list_headers()}.",
        role="area",
    )
