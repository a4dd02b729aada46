"""Giving each row of a loan file its area and its state. No row is set aside for its address."""

from dataclasses import replace

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import format_count, format_list, format_percent
from engine.data.areas import built_in, counties
from engine.data.areas.places import NOT_ON_THE_MAP, UNREADABLE, LoanLocations, place_on_zip3_map
from engine.data.areas.value import Areas, make_empty_map
from engine.data.loans.faults import Faults
from engine.data.loans.file import LoanFile
from engine.data.loans.places import addresses
from engine.data.tables import codes

STATES_AT_ODDS = 0.2
"""Above this share of loans in another state than their ZIP code or county, the column is not believed."""
_BUILT_IN = {"zip3": built_in.load_zip3_map, "county": built_in.load_county_map, "state": built_in.load_state_map}


def read_places(file: LoanFile) -> LoanLocations:
    """On the map of `file.map`."""
    choice, stated = file.map, addresses.read_stated_states(file)
    stated = _from_other_rows(file, stated, stated == "")
    if choice.by == "latitude":
        places = _place_by_coordinates(file, stated)
    elif choice.kind == "file":
        places = _place_by_key(file, stated)
    elif choice.kind == "zip3":
        places = _place_by_zip_code(file, stated)
    elif choice.kind == "county":
        places = _place_by_county(file, stated)
    else:
        places = _place_by_state(file, stated)
    if choice.shapes:
        file.notes.extend(choice.shapes.notes)
        file.warnings.extend(choice.shapes.warnings)
    if choice.by and choice.kind not in ("none", "zip3") and (places.area == "").all():
        swapped = " Check that latitude and longitude are not swapped." if choice.by == "latitude" else ""
        raise InputError(
            f'{file.table.name}: "{file.header(choice.by)}" puts no loan on the map of {places.areas.plural}.{swapped} '
            "Name another column (--map), or choose another map (--areas)."
        )
    return places


def _from_other_rows(file: LoanFile, values: pd.Series, blank: pd.Series) -> pd.Series:
    """Some files give a loan's address on its first row only."""
    if not file.has("loan_id") or blank.all() or not blank.any():
        return values
    return values.mask(blank, values.mask(blank).groupby(file.loan_numbers[0]).transform("first")).fillna(values)


def _with_address(file: LoanFile, found: pd.Series, address: pd.Series) -> tuple[pd.Series, pd.Series]:
    blank = address == ""
    return _from_other_rows(file, found, blank), _from_other_rows(file, address, blank)


def _read_zip_codes(file: LoanFile) -> tuple[pd.Series, pd.Series]:
    """Three digits or "", and the address. Prefixes among full codes are refused, since either may be misread."""
    column = file.column("zip3")
    garbled = column.spread(~codes.match_zip_codes(column))
    filled = column.spread(column.tokens != "")
    if garbled.sum() > filled.sum() / 2:
        column.refuse(
            garbled, f"{codes.ZIP_REMEDY} For other areas, give their shapes (--areas FILE) or no map (--areas none)."
        )
    found, unclear = Faults(file.size, file.options.count_tolerated(file.size)).read(
        column.patch(garbled), codes.parse_zip3
    )
    zip3, address = pd.Series(found).mask(garbled | unclear, ""), addresses.read_addresses(column)
    return _with_address(file, zip3, address.mask((zip3 == "") & ~garbled & ~unclear, ""))


def _place_by_zip_code(file: LoanFile, stated: pd.Series) -> LoanLocations:
    places = place_on_zip3_map(*_read_zip_codes(file), stated)
    remedy = "Check that the column holds ZIP codes, and not county or other codes (--map zip3=COLUMN)."
    _compare_states(file, "zip3", places.rows["state"], stated, remedy, "The ZIP code decides.")
    return places


def _place_by_county(file: LoanFile, stated: pd.Series) -> LoanLocations:
    column = file.column("area")
    county, state = addresses.read_counties(column, stated)
    county, address = _with_address(file, county, addresses.read_addresses(column))
    if renamed := sorted({counties.parse_county_code(text) or "" for text in column.tokens} & counties.RENAMED.keys()):
        changes = [f"{code} as {counties.RENAMED[code][0]}" for code in renamed]
        file.notes.append(f"Counties whose codes have changed are taken under those of 2017: {format_list(changes)}.")
    has_old, has_new = (county.isin(each).any() for each in (built_in.OLD_CONNECTICUT, built_in.NEW_CONNECTICUT))
    if has_old and has_new:
        county = county.replace(counties.TO_OLD_CONNECTICUT)
        file.notes.append(
            "The file has Connecticut's old counties and its planning regions. Each region counts with the county "
            "in which most of its people live."
        )
    areas = built_in.load_county_map(planning_regions=bool(has_new and not has_old))
    why = pd.Series("no such county in its state", county.index, "str").mask(state == "", "a county without a state")
    places = LoanLocations.of(areas, county, address, state.mask(state == "", stated), why)
    remedy = "Check that the column holds counties' FIPS codes (--map area=COLUMN)."
    _compare_states(file, "area", places.rows["state"], stated, remedy, "The county decides.")
    return places


def _compare_states(
    file: LoanFile, role: str, implied: pd.Series, stated: pd.Series, remedy: str, verdict: str
) -> None:
    both = ((stated != "") & (implied != "")).to_numpy()
    at_odds = both & (stated != implied).to_numpy(bool)
    if not at_odds.any():
        return
    at, share = int(at_odds.argmax()), at_odds.sum() / both.sum()
    sentence = (
        f'{file.table.locate_row(at)}: "{file.header(role)}" puts the loan in {implied[at]}, and '
        f'"{file.header("state")}" '
        f"in {stated[at]}. They disagree in {format_count(int(at_odds.sum()), 'row')} ({format_percent(share)})."
    )
    if share > STATES_AT_ODDS and at_odds.sum() > 2:
        raise InputError(f"{sentence} {remedy} If the state is not the property's, ignore it (--map state=).")
    file.warnings.append(f"{sentence} {verdict}")


def _place_by_state(file: LoanFile, stated: pd.Series) -> LoanLocations:
    """Also without a map. A row that states none gets that of its county or ZIP code."""
    state, role = stated, file.map.by
    address = addresses.read_addresses(file.column(role)) if role else stated
    if role == "area":
        column = file.column("area")
        of_counties = not addresses.holds_states(column) and addresses.measure_county_share(column, stated) >= 0.5
        own = addresses.read_counties(column, stated)[1] if of_counties else addresses.read_states(column)
        state = own.mask(own == "", stated)
    if role and file.has("zip3") and (state == "").any():
        try:
            state = state.mask(state == "", place_on_zip3_map(*_read_zip_codes(file)).rows["state"])
        except InputError:
            if role == "zip3" and file.map.kind == "state":
                raise
    state, address = _from_other_rows(file, state, state == ""), _from_other_rows(file, address, address == "")
    if file.map.kind == "state":
        return LoanLocations.of(built_in.load_state_map(), state, address, state)
    return LoanLocations.of(replace(make_empty_map(), in_us=bool((state != "").any())), state, address, state)


def _place_by_key(file: LoanFile, stated: pd.Series) -> LoanLocations:
    shapes, column = file.map.shapes, file.column("area")
    assert shapes is not None
    found = pd.Series(shapes.key.find(column.texts), dtype="str")
    address = column.texts.mask((column.tokens == "") & (found == ""), "")
    area, address = _with_address(file, column.spread_text(found), column.spread_text(address))
    return _with_stated(
        LoanLocations.of(shapes.build_areas(area), area, address, why=f"not in {shapes.source}"), stated
    )


def _place_by_coordinates(file: LoanFile, stated: pd.Series) -> LoanLocations:
    degrees, address = addresses.read_coordinates(file)
    usable = ~np.isnan(degrees).any(axis=1)
    if usable.sum() <= (address != "").sum() / 2:
        file.column("latitude").refuse(
            ~usable,
            f'With "{file.header("longitude")}", that is not a location in degrees, such as 51.507 and -0.128. Check '
            "that the two are not swapped, or choose another map (--areas).",
        )
    distinct, which = np.unique(degrees[usable, 0] + 1j * degrees[usable, 1], return_inverse=True)
    areas, ids = _find_areas_of_points(file, np.column_stack([distinct.real, distinct.imag]))
    found = np.full(file.size, "", object)
    found[usable] = ids[which]
    area, address = _with_address(file, pd.Series(found, dtype="str"), address)
    outside = "far from all other loans" if areas.kind == "points" else NOT_ON_THE_MAP
    why = pd.Series(np.where(usable, outside, UNREADABLE), dtype="str")
    places = LoanLocations.of(areas, area, address, stated if areas.in_us else None, why)
    return places if areas.kind in _BUILT_IN else _with_stated(places, stated)


def _find_areas_of_points(file: LoanFile, degrees: np.ndarray) -> tuple[Areas, np.ndarray]:
    from engine.data.areas import hexagons, points

    if shapes := file.map.shapes:
        ids = shapes.locate_points(degrees)
        return shapes.build_areas(pd.Series(ids)), ids
    if file.map.kind == "points":
        loans = file.loan_ids.nunique() if file.has("loan_id") else file.size
        most = hexagons.DEFAULT_AREAS if file.has("at_risk") else loans // hexagons.LOANS_PER_AREA
        areas, ids, size_km = hexagons.gather(degrees, file.options.hexagon_km, most)
        file.notes.append(
            f"Loans are gathered into hexagons {size_km:g} km across. Choose another size with --hexagon-km."
        )
        return areas, ids
    areas = _BUILT_IN[file.map.kind]()
    file.notes.append(
        f"Loans are joined to {areas.plural} by their coordinates. The built-in borders are simplified, so a loan "
        "within a few kilometers of one may be placed in the neighboring area."
    )
    return areas, points.locate_on_built_in(degrees, areas)


def _with_stated(places: LoanLocations, stated: pd.Series) -> LoanLocations:
    """A user's own area may cross a state line, so the loan's own state goes first."""
    if not places.areas.in_us:
        return places
    return replace(places, rows=places.rows.assign(state=stated.mask(stated == "", places.rows["state"])))
