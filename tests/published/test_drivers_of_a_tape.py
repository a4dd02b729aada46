"""Drivers explains, and offers for download, the book that is scored."""

import json

import numpy as np
import pandas as pd
import pytest

import engine
from engine.base.formatting import format_money
from engine.views.wording import format_rate
from pages.widgets import display
from tests.harness.pages import figures_on, open_page, texts_on

CHOSEN = "data=history&run=anchored&book=new&only=credit_score&credit_score-to=720"
WHERE = ["credit_score=:720"]


@pytest.fixture
def new_tape(lending, lender):
    tape = lender.tape.head(200)
    return engine.import_loans(lending, tape.assign(loan_id=[f"NEW{at}" for at in range(len(tape))]), "new")


@pytest.fixture
def downloads(monkeypatch):
    """The tables that a page offers, by the first word of their file's name."""
    offered = {}
    monkeypatch.setattr(
        display, "offer_downloads", lambda rows, name, what="": offered.update({name.split("-")[0]: rows})
    )
    return offered


def test_the_first_view_has_the_chosen_loans_pds_and_shap_values(anchored, new_tape, downloads, frailty, tmp_path):
    app = open_page("drivers", CHOSEN)
    expected = engine.predict(anchored, dataset=new_tape, where=WHERE)
    assert 0 < len(expected) < len(engine.predict(anchored, dataset=new_tape))
    assert len(expected) == engine.loss(anchored, dataset=new_tape, where=WHERE, paths=1000).loans
    pd.testing.assert_frame_equal(downloads["probabilities"], expected)
    assert set(downloads["shap"]["loan_id"]) == set(expected["loan_id"])
    assert f"of the book's {len(expected)} performing loans" in texts_on(app)

    for command, column, shown in (("predict", "pd", "probabilities"), ("explain", "log_odds", "shap")):
        frailty(command, "anchored", "--dataset", "new", "--where", *WHERE, "--out", tmp_path / "out.csv")
        np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv")[column], downloads[shown][column], rtol=1e-6)

    app.selectbox(key="choice-drivers-of").select("window").run()
    pd.testing.assert_frame_equal(downloads["shap"], engine.explain(anchored).table)
    assert "of the training window" in texts_on(app) and "Book:" not in texts_on(app)


def test_a_books_shap_values_add_up_to_each_loans_own_log_odds(anchored):
    table = engine.explain_book(anchored).table.set_index("loan_id")
    parts = table.filter(regex="^(base|shap_|status|frailty)").sum(axis=1)
    np.testing.assert_allclose(parts, table["log_odds"], atol=1e-3)
    probability = engine.predict(anchored).set_index("loan_id")["pd"]
    assert table["log_odds"].corr(probability, method="spearman") > 0.99


def test_one_loan_has_one_average_and_the_books_own_currency(anchored, lending, lender):
    rows = lender.tape.head(50)
    tape = engine.import_loans(lending, rows, "new", currency="€", areas="zip3")
    app = open_page("drivers", "data=history&run=anchored&book=new&view=loan&exchange_rate-new=1.5")
    scores = engine.predict(anchored, dataset=tape, exchange_rate=1.5)
    riskiest = engine.explain_loan(anchored, scores["loan_id"][scores["pd"].idxmax()], dataset=tape, exchange_rate=1.5)
    balance = format_money(riskiest.loans["balance"][0], "€")
    assert figures_on(app)[:3] == [format_rate(scores["pd"].max()), format_rate(scores["pd"].mean()), balance]
    marks = [each["text"] for each in json.loads(app.get("plotly_chart")[0].proto.spec)["layout"]["annotations"]]
    assert not set(marks) & {each.label for each in app.metric}


def test_a_loan_of_another_book_is_named_beside_the_field(anchored, new_tape):
    app = open_page("drivers", f"{CHOSEN}&view=loan&loan=old")
    assert "No loan" in app.error[0].value and app.text_input(key="choice-loan").value == "old"
