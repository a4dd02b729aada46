"""The Data page asks an import's questions in place, each with a control that answers it."""

import pandas as pd
import pytest

import engine
from engine.api import preview
from tests.data.known_files import BAD, MONTHS, OPEN, PAID, PANEL, TAPE
from tests.data.test_questions import in_forbearance
from tests.harness.pages import open_page, warnings_on


@pytest.fixture
def opened(workspace, tmp_path):
    engine.import_loans(workspace, PANEL, "earlier")  # an empty workspace would start to build the demo

    def opened(rows):
        rows.to_csv(path := tmp_path / "loans.csv", index=False)
        app = open_page("data", "section=import")
        return (
            next(each for each in app.text_input if each.label.startswith("Or the path of a file"))
            .input(str(path))
            .run()
        )

    return opened


def can_import(app):
    assert not app.exception
    return not next(button for button in app.button if button.label == "Import").disabled


def assumptions(app):
    return next(each.value for each in app.markdown if each.value.startswith("**Assumptions**")).replace("\\", "")


def test_choices_and_numbers_are_asked_one_after_another(opened):
    tape = in_forbearance(12)["tape"].drop(columns=["term", "interest_rate"])
    app = opened(tape.assign(original_balance=tape["original_balance"] / 1000))
    for named, control, option, answer in [
        ("“Forbearance: Ignore”", "radio", "forbearance", "ignore"),
        ("“Term (months)”", "number_input", "term_months", 240),
        ("“Interest rate (%)”", "number_input", "rate", 4.5),
        ("“Amounts are in: Thousands”", "radio", "amounts_in", "thousands"),
    ]:
        assert named in warnings_on(app)[0] and "--" not in warnings_on(app)[0] and not can_import(app)
        getattr(app, control)(key=f"answer-first-{option}").set_value(answer).run()
    assert can_import(app)
    for words in ("does not count as default", "240 months", "4.5%", "multiplied by 1,000"):
        assert words in assumptions(app)
    app.number_input(key="answer-first-term_months").set_value(None).run()
    assert "“Term (months)”" in warnings_on(app)[0] and not can_import(app)


def test_the_files_date_is_asked_in_place(opened):
    app = opened(TAPE.assign(payoff_date=TAPE["payoff_date"].mask(TAPE.index == PAID.idxmax(), "2024-03-15")))
    assert not can_import(app)
    assert can_import(app.date_input(key="answer-first-as_of").set_value(pd.Timestamp("2019-12-31").date()).run())


def test_a_column_can_be_denied_its_role(opened):
    app = opened(
        TAPE.assign(sent_to_foreclosure=pd.Series("2019-03-15", TAPE.index).where(OPEN & ~BAD.shift(fill_value=True)))
    )
    assert not can_import(app)
    assert can_import(next(button for button in app.button if button.label == "No column is").click().run())


def test_the_start_of_a_large_file_is_not_asked_about_the_loans_that_it_cuts_off(opened, monkeypatch):
    monkeypatch.setattr(preview, "MAX_BYTES", 0)
    start = MONTHS[MONTHS["as_of_date"] < "2017"].sort_values("as_of_date").iloc[:-100]
    app = opened(start)
    assert warnings_on(app) == []
    next(button for button in app.button if button.label == "Reconcile all rows first").click().run()
    assert "“Loans that vanish: Other”" in warnings_on(app)[0] and not can_import(app)
    assert can_import(app.radio(key="answer-whole-vanished").set_value("other").run())
