"""The built-in maps, recognizing a loan's place on them, and keeping the loans that have none."""

import pickle

import numpy as np
import pandas as pd
import pytest
import shapely

import engine
from engine.base.errors import Question
from engine.data.areas import built_in, places
from engine.data.areas.outlines import build_geometries
from engine.data.areas.transfer import transfer_to_map
from tests.data.known_areas import book, counts, in_order
from tests.data.known_files import MONTHS, PANEL, TAPE, TRUTH, said
from tests.data.known_loans import AS_OF

CITIES = pd.DataFrame(
    [
        (25.774, -80.194, "331", "12086", "FL"),
        (61.217, -149.863, "995", "02020", "AK"),
        (21.307, -157.858, "968", "15003", "HI"),
        (18.40, -66.06, "009", "72127", "PR"),
        (39.739, -104.99, "802", "08031", "CO"),
        (19.43, -99.13, "", "", ""),
    ],
    columns=["lat", "lon", "zip3", "county", "state"],
)


@pytest.mark.parametrize(
    ("areas", "size"),
    [
        (built_in.load_zip3_map(), 893),
        (built_in.load_county_map(), 3220),
        (built_in.load_county_map(True), 3221),
        (built_in.load_state_map(), 52),
    ],
)
def test_every_built_in_area_has_a_shape_that_no_other_covers(areas, size):
    assert list(areas.shapes.areas) == list(areas.ids) == sorted(areas.ids) and len(areas) == size
    assert set(areas.shapes.regions) == set(areas.table["region"]) and len(areas.shapes.regions) == 52
    shapes = build_geometries(areas.shapes.areas).to_numpy()
    assert shapely.area(shapes).min() > 0
    assert shapely.union_all(shapes).area == pytest.approx(shapely.area(shapes).sum(), rel=1e-4)


def test_insets_are_drawn_nearby_and_keep_their_true_distance():
    areas = built_in.load_zip3_map()
    honolulu, los_angeles = areas.table.loc[["968", "900"], ["x_km", "y_km"]].to_numpy()
    assert np.hypot(*(honolulu - los_angeles)) == pytest.approx(4120, rel=0.03)
    assert np.abs(areas.shapes.areas["968"][0][0]).max() < 1500
    contiguous = built_in.load_contiguous_zip3().table
    pd.testing.assert_frame_equal(areas.table.loc[contiguous.index], contiguous)


def test_a_stored_map_outlives_a_change_of_the_assets(load, workspace, monkeypatch):
    stored = load(book(state=["NV", "AK"]))
    table = built_in.load_state_map().table
    monkeypatch.setattr(built_in, "load_listed_areas", lambda kind: table.head(3))
    monkeypatch.setattr(built_in, "load_state_map", None)
    areas = pickle.loads(pickle.dumps(engine.open_dataset(workspace, stored.name).areas))
    pd.testing.assert_frame_equal(areas.table, table)
    assert len(areas.shapes.areas) == 52


@pytest.mark.parametrize(
    "columns",
    [
        {"fips": ["01003", "12086", "24510", "24005", "35013"]},
        {"County FIPS": [1003, 12086, 24510, 24005, 35013]},
        {"county": [1003.0, 12025.0, 24510.0, 24005.0, 35013.0]},
        {"GEO_ID": [f"0500000US{code}" for code in ("01003", "12086", "24510", "24005", "35013")]},
        {"COUNTYFP": [3, 86, 510, 5, 13], "STATEFP": [1, 12, 24, 24, 35]},
        {
            "County": ["BALDWIN", "Miami Dade", "Baltimore City", "Baltimore", "Dona Ana"],
            "St": ["AL", "FL", "MD", "MD", "NM"],
        },
        {
            "NAME": [
                "Baldwin County, Alabama",
                "Miami-Dade County, FL",
                "Baltimore city, Maryland",
                "Baltimore County, Maryland",
                "Doña Ana County, New Mexico",
            ]
        },
    ],
)
def test_counties_as_people_write_them(load, columns):
    for source in (book(**columns), book(**columns).to_csv(index=False)):
        dataset = load(source)
        assert in_order(dataset) == ["01003", "12086", "24510", "24005", "35013"]
        assert in_order(dataset, "state") == ["AL", "FL", "MD", "MD", "NM"]
        assert dataset.record.predictors == ()


@pytest.mark.parametrize(
    "columns",
    [
        {"state": ["al", "HI", "D.C.", "PR"]},
        {"Property State": ["Alabama", "HAWAII", "Washington, DC", "Puerto Rico"]},
        {"state_fips": [1, 15, 11, 72]},
        {"region": ["US-AL", "US-HI", "US-DC", "US-PR"]},
    ],
)
def test_states_as_people_write_them(load, columns):
    dataset = load(book(**columns).to_csv(index=False))
    assert in_order(dataset) == in_order(dataset, "state") == ["AL", "HI", "DC", "PR"]


def test_a_name_that_is_both_a_county_and_a_city_is_not_guessed(load):
    names = ["Richmond", "Fairfax County", "Arlington", "Alexandria", "Loudoun", "Henrico"]
    dataset = load(book(county=names, state="VA"))
    assert in_order(dataset) == ["", "51059", "51013", "51510", "51107", "51087"]
    assert in_order(dataset, "state") == ["VA"] * 6


def test_a_few_odd_names_change_neither_the_map_nor_the_predictors(load):
    dataset = load(book(county=["Cook\tCounty", "Orleans", "Kings", "Atlantis"], state=["IL", "LA", "NY", "Ontario"]))
    assert in_order(dataset) == ["17031", "22071", "36047", ""]
    rows = counts(["01003", "12086", "06037"], "fips")
    label = rows["fips"].map({"01003": "Baldwin", "12086": "Dade", "06037": "LA"}).mask(rows.index == 0, "BALDWIN.")
    assert load(rows.assign(label=label)).record.left_out == {"label": "names the place"}


def test_both_of_connecticuts_sets_of_counties(load):
    old, new, both = (load(book(fips=codes)) for codes in (["09003", "09001"], ["09110", "09190"], ["09003", "09190"]))
    assert in_order(new) == ["09110", "09190"] and "09003" not in new.areas.shapes.areas
    assert in_order(old) == in_order(both) == ["09003", "09001"]
    assert "planning regions" in said(both)
    assert transfer_to_map(new.panel(), new.areas, old.areas).loans["area"].tolist() == ["09003", "09001"]
    assert transfer_to_map(old.panel(), old.areas, new.areas).loans["area"].tolist() == ["09190", "09110"]


@pytest.mark.parametrize("kind", ["zip3", "county", "state"])
def test_coordinates_are_joined_to_a_built_in_map(load, kind):
    dataset = load(book(**CITIES[["lat", "lon"]]), areas=kind)
    assert in_order(dataset) == CITIES[kind].tolist()
    assert dataset.table("unplaced")["address"].tolist() == ["19.43, -99.13"]


def in_minutes(angle, sides):
    minutes, seconds = divmod(round(abs(angle) * 3600), 60)
    return f"{minutes // 60}°{minutes % 60}'{seconds}\"{sides[angle < 0]}"


@pytest.mark.parametrize(
    "written",
    [lambda angle, _: f"{angle:.5E}", lambda angle, sides: f"{abs(angle)}° {sides[angle < 0]}", in_minutes],
    ids=["exponent", "side", "minutes"],
)
def test_coordinates_as_people_write_them(load, written):
    lat, lon = ([written(angle, sides) for angle in CITIES[name]] for name, sides in (("lat", "NS"), ("lon", "EW")))
    assert in_order(load(book(lat=lat, lon=lon), areas="county")) == CITIES["county"].tolist()


@pytest.mark.parametrize(
    "source", [TAPE, PANEL.rename(columns={"zip3": "zip"}), MONTHS], ids=["tape", "panel", "monthly"]
)
def test_no_loan_leaves_the_book_for_its_address(load, source):
    ids, short = TAPE["loan_id"], len(source["zip"][0]) == 3
    spoilt = {ids[4]: "n/k", ids[50]: "", ids[60]: "96201", ids[70]: "21300", ids[80]: "99501"}
    spoilt = {loan: text[:3] if short else text for loan, text in spoilt.items()}
    changed = source.assign(zip=source["loan_id"].map(spoilt).fillna(source["zip"]))
    dataset, clean = load(changed, as_of=AS_OF), load(source, as_of=AS_OF)
    assert dataset.reconciliation.years == clean.reconciliation.years
    assert dataset.panel().groupby("loan_id")["zip3"].first()[list(spoilt)].tolist() == ["", "", "", "", "995"]
    listed = dataset.table("unplaced").set_index("loan_id").sort_index()
    assert listed["address"].tolist() == list(spoilt.values())[:4]
    assert listed["reason"].tolist() == [places.UNREADABLE, places.NO_ADDRESS, places.OVERSEAS, places.UNUSED]
    unplaced = dataset.reconciliation.unplaced
    assert (unplaced.loans, unplaced.loan_years) == (4, TRUTH["loan_id"].isin(listed.index).sum())
    assert "Kept without an area: 4 loans" in said(dataset)

    for options, kind in (({"areas": "state"}, "state"), ({"areas": "none"}, "none")):
        coarser = load(changed, as_of=AS_OF, **options)
        assert (coarser.areas.kind, coarser.record.predictors) == (kind, clean.record.predictors)
        assert coarser.reconciliation.years == clean.reconciliation.years
        assert in_order(coarser, "state") == in_order(dataset, "state")
    bare = load(source.drop(columns="zip"), as_of=AS_OF)
    assert (len(bare.areas), bare.table("unplaced"), bare.reconciliation.years) == (0, None, clean.reconciliation.years)
    assert "has no map" in said(bare)


def test_snapshots_on_counties_have_each_loans_first_address(load):
    fips = MONTHS["zip"].map({"02134": "25025", "33101": "12086", "90210": "6037", "07030": "34017", "60620": "99999"})
    rows = MONTHS.drop(columns="zip").assign(county=fips.mask(MONTHS["loan_id"].duplicated(), ""))
    panel = load(rows.to_csv(index=False)).panel()
    expected = TRUTH["zip3"].map({"021": "25025", "331": "12086", "902": "06037", "070": "34017", "606": ""})
    assert panel["area"].value_counts().to_dict() == expected.value_counts().to_dict()


def test_a_state_is_kept_where_the_area_is_unknown(load):
    dataset = load(book(zip=["02134", "", "96910"], state=["MA", "Texas", "GU"]))
    assert (in_order(dataset), in_order(dataset, "state")) == (["021", "", ""], ["MA", "TX", "GU"])


def test_beside_a_zip_code_other_places_stay_predictors(load):
    rows = book(
        zip=["02134", "33101"], county=["Suffolk", "Dade"], latitude=[42.3, 25.8], longitude=-75, area=[90, 120]
    )
    assert load(rows).record.predictors == ("county", "latitude", "longitude", "area")
    on_states = load(rows, areas="state")
    assert (in_order(on_states), in_order(on_states, "area_in_file")) == (["MA", "FL"], [90, 120])
    dataset = load(rows)
    moved = transfer_to_map(dataset.panel(), dataset.areas, on_states.areas)
    assert (moved.loans["area"].tolist(), moved.loans["area_in_file"].tolist()) == (["MA", "FL"], [90, 120])


@pytest.mark.parametrize(
    "columns",
    [
        {"region": ["Kent", "Avon"]},
        {"Postcode": ["SW1A 1AA", "EH1 1AA"]},
        {"county": ["Cook", "Lake"]},
        {"state": ["NSW", "QLD"]},
    ],
)
def test_a_place_that_is_not_understood_is_asked_about(load, columns):
    with pytest.raises(Question, match=f'"{next(iter(columns))}" seems to name places.*--areas FILE.*--areas none'):
        load(book(**columns))
    assert load(book(**columns), areas="none").record.loans == 2


def test_a_map_that_the_file_cannot_give_is_refused(load):
    with pytest.raises(Question, match="no column of counties"):
        load(book(zip=["02134"]), areas="county")
    with pytest.raises(engine.InputError, match=r"no such file. Use zip3, county"):
        load(book(zip=["02134"]), areas="counties")
    with pytest.raises(engine.InputError, match='"region" puts no loan on the map of states'):
        load(book(region=["Kent", "Avon"]), areas="state", mapping={"area": "region"})


def test_a_book_on_the_map_of_another(load):
    by_zip, by_state = load(book(zip=["02134", "99501", ""])), load(counts(["MA", "AK"], "state"))
    moved = transfer_to_map(by_zip.panel(), by_zip.areas, built_in.load_contiguous_zip3())
    assert (moved.loans["zip3"].tolist(), moved.lost) == (["", "021", ""], 1)
    assert transfer_to_map(by_zip.panel(), by_zip.areas, by_state.areas).warning is None
    moved = transfer_to_map(by_state.book(2010), by_state.areas, by_zip.areas)
    assert (set(moved.loans["zip3"]), moved.lost) == ({""}, by_state.record.years[0].loans)
    assert "--areas zip3" in moved.warning


@pytest.mark.parametrize(
    ("change", "options", "currency"),
    [
        (lambda rows: rows.assign(state="TX"), {}, "$"),
        (lambda rows: rows, {}, ""),
        (lambda rows: rows, {"currency": "chf"}, "CHF"),
        (lambda rows: rows.assign(balance=["£1,000", "£1,001"]), {}, "£"),
        (lambda rows: rows.assign(balance=["1000 SEK", "1001 SEK"]), {}, "SEK"),
        (lambda rows: rows.assign(balance=["A$1000", "A$1001"]), {}, "AUD"),
        (lambda rows: rows.rename(columns={"balance": "Balance (€)"}), {}, "€"),
        (lambda rows: rows.rename(columns={"balance": "balance_gbp"}), {}, "£"),
        (lambda rows: rows.assign(currency="JPY"), {}, "¥"),
    ],
)
def test_the_currency(load, change, options, currency):
    dataset = load(change(book(fico=[700, 650])).to_csv(index=False), **options)
    assert (dataset.currency, dataset.reconciliation.kept.balance) == (currency, 2001)
    assert ("names no currency" in said(dataset)) == (currency == "")


def test_several_currencies_are_not_added_up(load):
    with pytest.raises(Question, match="several currencies"):
        load(book(currency=["EUR", "GBP"]))
    with pytest.raises(engine.InputError, match="three-letter code"):
        load(book(fico=[700]), currency="<b>")


@pytest.mark.parametrize("areas", [None, "state", "none"])
def test_lending_club_keeps_every_loan(load, reference_data, areas):
    record = load(reference_data / "loans/lendingclub_loan_years.csv.gz", areas=areas).record
    assert (record.loan_years, record.loans, record.defaults, record.currency) == (105_125, 40_751, 5_990, "$")
