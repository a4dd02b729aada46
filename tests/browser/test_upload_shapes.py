from playwright.sync_api import expect

import engine
from tests.data.known_areas import CODES, NAMES, counts, districts
from tests.harness.browser import TALL, settle


def test_counts_and_their_shapes_are_uploaded_and_the_key_is_chosen(visit, stocked, tmp_path):
    rows = counts([*CODES, "<b>D99"])
    rows = rows.assign(label=rows["district"].map(dict(zip(CODES, NAMES, strict=True))), balance=1e5 * rows["at_risk"])
    rows.to_csv(tmp_path / "midlands.csv", index=False)
    districts().to_file(tmp_path / "districts.gpkg")
    page = visit("data", "Data")
    page.set_viewport_size(TALL)
    page.locator("input[type=file]").set_input_files(tmp_path / "midlands.csv")
    expect(page.get_by_text('"district" seems to name places')).to_be_visible()
    expect(page.get_by_test_id("stBaseButton-primary")).to_be_disabled()

    page.locator("input[type=file]").last.set_input_files(tmp_path / "districts.gpkg")
    expect(page.get_by_text("The map has 9 areas, 9 with loans.")).to_be_visible()
    for box, option, then in (
        ("Key of the shapes", "CODE (D01, D02)", '"district" is matched to the field "CODE"'),
        ("Currency", "GBP", "Balance by year (£)"),
    ):
        settle(page, "Data")
        page.get_by_test_id("stSelectbox").filter(has_text=box).get_by_role("combobox").click()
        page.get_by_role("option", name=option).click()
        expect(page.get_by_text(then)).to_be_visible()
    unplaced = page.get_by_test_id("stDataFrame").filter(has_text="Address without an area")
    expect(unplaced).to_contain_text("<b>D99not in districts.gpkg")

    page.get_by_test_id("stBaseButton-primary").click()
    expect(page.get_by_test_id("stMetric").first).to_contain_text(f"{rows['at_risk'].sum():,}")
    settle(page, "Data")
    dataset = engine.open_dataset(stocked, "midlands")
    assert (dataset.currency, list(dataset.areas.ids)) == ("£", CODES)
    assert not list(stocked.home.glob("jobs/*/uploads"))
