"""The pages and the report on every kind of map, on counts, and in other currencies. All data is invented."""

import html
import json
import re

import numpy as np
import pandas as pd
import pyarrow
import pytest

import engine
from engine.api.results import build_area_table
from engine.views.charts import map_layers
from engine.views.report.build import render_report
from pages.widgets import book_maps
from tests.harness.maps import invented_counts, invented_loans, write_tall_map
from tests.harness.pages import open_page

ODD_ID, ODD_NAME = "a,b **c**", "<b>Ash</b> {t2015} $x$"
IDS = [ODD_ID, *(f"K{number:02}" for number in range(1, 24))]
NAMES = [ODD_NAME, "Newport", "Newport", *(f"{letter}ington" for letter in "ABCDEFGHIJKLMNOPQRSTU")]
COUNTIES = ["01001", "01003", "02020", "06037", "12086", "15003", "36061", "72127"]
STATES = ["AK", "CA", "FL", "NY", "PR", "TX"]
CURRENCIES = {"county": None, "state": "€", "file": "£", "points": "CHF", "none": None}
SHOCK = 'scenario={"shocks":[{"kind":"frailty","size":0.5}]}'
VIEWS = {
    "overview": [""],
    "fit": [""],
    "prepayment": [""],
    "map": [
        "",
        "show=all&layer=predicted_rate",
        "show=table",
        "show=parts",
        *(f"layer={layer}&height=1&{SHOCK}" for layer in book_maps.LAYERS),
    ],
    "drivers": ["", "view=loan"],
    "losses": ["", "losses=measures", "losses=parts"],
    "stress": [f"stress={view}&{SHOCK}" for view in ("map", "bridge", "compare", "reverse")],
}


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    """A data set and a run for each kind of map, both named after it."""
    folder = tmp_path_factory.mktemp("books")
    workspace = engine.Workspace(folder / "home")
    own = invented_counts("area", [*IDS[:-1], "nowhere"]).assign(balance=2e8)
    own["unemployment_rate"] = np.random.default_rng(0).uniform(3, 9, len(own)).round(1)
    points = pd.DataFrame(
        np.random.default_rng(0).uniform([46, 7], [47, 9], (200, 2)), columns=["latitude", "longitude"]
    )
    sources = {
        "county": (invented_counts("fips", COUNTIES), {}),
        "state": (invented_loans(pd.DataFrame({"state": STATES})), {}),
        "file": (own, {"areas": write_tall_map(folder / "towns.geojson", IDS, NAMES), "balance_is": "total"}),
        "points": (invented_loans(points), {"areas": "points", "hexagon_km": 30}),
        "none": (invented_counts("state", ["TX"]).drop(columns="state"), {}),
    }
    for kind, (rows, options) in sources.items():
        dataset = engine.import_loans(workspace, rows, kind, currency=CURRENCIES[kind], **options)
        assert dataset.areas.kind == kind
        engine.fit(dataset, "linear-layered", train=(2010, 2014), name=kind)
    return workspace


@pytest.fixture(autouse=True)
def home_of_the_books(books, private_home, monkeypatch):
    monkeypatch.setenv("FRAILTY_HOME", str(books.home))


def words_on(app):
    """All that a page says, without Markdown's escapes."""
    parts = [each.value for kind in ("caption", "markdown", "subheader", "info", "warning") for each in app.get(kind)]
    parts += [f"{each.label} {each.value} {each.delta}" for each in app.metric]
    parts += [each.label for each in app.number_input]
    parts += [json.dumps(json.loads(each.proto.spec), ensure_ascii=False) for each in app.get("plotly_chart")]
    parts += [each.proto.body for each in app.get("html")]
    for table in app.dataframe:
        written = table.proto.arrow_data.styler.display_values
        parts += [" ".join(table.value.columns), pyarrow.ipc.open_stream(written).read_pandas().to_csv()]
    return "\n".join(parts).replace("\\", "").replace("\u2060", "")


def prose_of(report):
    return re.sub(r"<script>.*?</script>|base64,[^\"]*", "", report, flags=re.S)


@pytest.mark.parametrize("kind", CURRENCIES)
def test_every_view_opens_in_the_data_sets_own_words(kind):
    said = ""
    for page, queries in VIEWS.items():
        for query in queries:
            app = open_page(page, f"data={kind}&{query}")
            assert [each.value for each in app.error] == [], (page, query)
            said += words_on(app)
    said += prose_of(render_report(engine.open_run(engine.Workspace(), kind), paths=500))
    assert re.findall(r".{0,40}(?:\$\d|\(\$|(?<!over its )ZIP3|\bnan\b).{0,20}", said) == []
    if currency := CURRENCIES[kind]:
        assert re.search(rf"Expected defaulted balance, 2015 {currency} ?\d", said)
        assert f"Defaulted balance in the year ({currency} millions)" in said
    else:
        assert re.search(r"Expected defaults, 2015 \d", said) and "Defaults in the year" in said
        assert "Expected loss" not in said and "The LGD is" not in said


def test_counts_are_loans_and_not_rows_and_have_no_severity():
    overview, losses = open_page("overview", "data=county"), open_page("losses", "data=county&severity=0.35")
    figures = {each.label: each.value.replace("\\", "") for each in overview.metric}
    assert (figures["Loans at risk"], figures["Loan-years"]) == ("16,000", "96,000") and "Balance" not in figures
    assert "16,000 loans on December 31, 2014" in words_on(losses)
    assert not losses.error and "LGD" not in [box.label for box in losses.selectbox]


@pytest.mark.parametrize(
    ("query", "offered", "chosen"),
    [
        ("data=county", ["Linear", "Linear, spatial", "Linear, space-time", "Linear, layered"], "linear-layered"),
        ("data=county&train=2010:2011&model=boosted", ["Linear", "Linear, spatial"], "linear-spatial"),
        ("data=none", ["Linear", "Linear, layered"], "linear-layered"),
    ],
)
def test_only_models_that_suit_are_offered(query, offered, chosen):
    app = open_page("fit", query)
    assert (app.selectbox(key="choice-model").options, app.selectbox(key="choice-model").value) == (offered, chosen)
    assert not app.radio, "GPBoost takes no counts"


def test_without_areas_the_map_page_shows_the_nationwide_level():
    app = open_page("map", "data=none")
    assert "no areas" in app.info[0].value and not app.get("deck_gl_json_chart")
    assert list(app.dataframe[-1].value["Year"]) == list(range(2010, 2016))
    assert "starts a trend" in words_on(app)


def test_the_unknown_place_is_shown_beside_the_map_and_in_tables():
    assert "Not on the map: 2,000 loans at an unknown place" in words_on(open_page("map", "data=file"))
    assert open_page("map", "data=file&area=(unknown)").subheader[-1].value == "Unknown place"
    table = open_page("losses", "data=file&losses=parts").dataframe[0].value.set_index("Area")
    assert table.at["Unknown place", "Loans"] == 2000 and table["Loans"].sum() == 48_000


def test_an_area_without_loans_has_a_frailty_but_no_rate(books):
    run = engine.open_run(books, "file")
    empty = run.areas.ids.get_loc(IDS[-1])
    frailty, rates = (
        map_layers.run_atlas(run.areas, build_area_table(run), layer) for layer in ("mean", "observed_rate")
    )
    assert np.isfinite(frailty.values[2014]).all() and "no loans" in frailty.sentences[2014][empty]
    assert list(np.flatnonzero(np.isnan(rates.values[2014]))) == [empty]


def test_names_from_a_shapes_file_stay_text_and_can_be_told_apart(books):
    app = open_page("map", f"data=file&area={ODD_ID}")
    assert {"Newport (K01)", "Newport (K02)"} <= set(app.selectbox(key="choice-area").options)
    assert app.subheader[-1].value == r"\<b\>Ash\<\/b\> \{t2015\} \$x\$"
    assert "2,000 loans where" in words_on(open_page("losses", f"data=file&areas={json.dumps([ODD_ID])}"))
    shock = engine.Shock(kind="regional_frailty", size=1, around=ODD_ID, radius_km=30)
    report = render_report(engine.open_run(books, "file"), scenarios=[engine.Scenario(shocks=(shock,))], paths=500)
    assert html.escape(ODD_NAME) in report and ODD_NAME not in report


def test_a_regional_shock_is_picked_with_a_radius_that_suits_the_map():
    app = open_page("stress", "data=file")
    app.slider(key="shock-regional_frailty-size").set_value(1.0).run()
    app.selectbox(key="shock-regional_frailty-around").set_value("K10").run()
    assert "within 20 km of Hington" in words_on(app) and "from" in app.metric[0].delta


@pytest.mark.parametrize(
    ("kind", "offered"),
    [("file", {"Mild recession"}), ("county", {"Regional disaster"}), ("none", set())],
)
def test_presets_are_offered_only_where_they_act(kind, offered):
    options = set(open_page("stress", f"data={kind}").selectbox(key="scenario-name").options)
    assert options & {"Mild recession", "Regional disaster"} == offered


def test_a_shock_placed_on_another_map_can_be_cleared():
    shock = {"kind": "regional_frailty", "size": 1, "around": "K10", "states": ["Wessex"]}
    app = open_page("stress", f"data=state&scenario={json.dumps({'shocks': [shock]})}")
    assert "press Reset" in app.warning[0].value and not app.metric
    next(button for button in app.button if button.label == "Reset").click().run()
    assert len(app.metric) == 3


@pytest.mark.parametrize("areas", ["state", "none"])
def test_the_real_loans_go_from_import_to_report_without_zip_codes(
    reference_data, frailty, tmp_path, monkeypatch, areas
):
    monkeypatch.setenv("FRAILTY_HOME", str(tmp_path / "own"))
    source = reference_data / "loans/lendingclub_loan_years.csv.gz"
    rows = pd.read_csv(source, usecols=["year", "balance"])
    assert frailty("import", source, "--name", "club", "--areas", areas)["loan_years"] == len(rows)
    frailty("fit", "club", "--train", "2008:2011", "--name", "run", "--no-prepare")
    loss, book = frailty("loss", "run", "--paths", 2000), rows[rows["year"] == 2012]
    assert (loss["loans"], loss["balance"]) == (len(book), pytest.approx(book["balance"].sum()))
    frailty("report", "run", "--out", tmp_path / "report.html", "--paths", 2000)
    report = prose_of((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert f"For {len(book):,} loans" in report
    assert ("The riskiest states in 2012" if areas == "state" else "The nationwide level") in report
