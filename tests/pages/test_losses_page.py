"""What the pages on losses say that their amounts are."""

import engine
from engine.base.formatting import format_money
from tests.harness.pages import open_page


def captions(page):
    return " ".join(each.value for each in page.caption).replace("\\", "")


def test_it_opens_on_the_estimated_severity(run):
    page = open_page("losses")
    assert page.selectbox(key="severity-kind").value == "estimated"
    assert page.metric[0].value.replace("\\", "") == format_money(
        engine.loss(run, severity="estimated", paths=100).expected_loss
    )
    assert "is the year's defaults at the assumed LGD. The file's own loss on them is" in captions(page)


def test_without_losses_it_opens_on_the_whole_balance_and_says_what_that_is(stocked):
    rows = engine.open_dataset(stocked, "demo").panel(2009, 2011)
    book = engine.import_loans(stocked, rows.drop(columns=rows.filter(like="ltv").columns), "bare")
    engine.fit(book, "linear", train=(2009, 2010), name="bare")
    for name in ("losses", "stress"):
        page = open_page(name, "data=bare&run=bare")
        assert page.selectbox(key="severity-kind").value == "unknown"
        assert "The figures are the defaulted balance" in captions(page)
