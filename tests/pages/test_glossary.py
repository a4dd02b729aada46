"""Each term of the trade in a label has its definition on hover, and a download keeps its columns."""

import json
import re

import pandas as pd
import pytest

from engine.base.paths import DASHBOARD
from engine.views.glossary import GLOSSARY, split_at_terms
from engine.views.report.templates import load_templates
from engine.views.tables import DisplayTable
from pages.widgets import display, labeled
from tests.harness.pages import open_page


def terms_in(label):
    return [term for _, term in split_at_terms(label) if term]


@pytest.mark.parametrize(
    ("label", "terms"),
    [
        ("12-month PD, 30 days past due", ["PD", "Days past due"]),
        ("PD × LGD × EAD", ["PD", "LGD", "EAD"]),
        ("99% VaR and 99% ES", ["VaR", "Expected shortfall"]),
        ("− Charge-offs, + Recoveries, + Provision", ["Charge-off", "Recovery", "Provision"]),
        ("Allowance, CECL", ["Allowance", "CECL"]),
        ("Stage 2: SICR", ["IFRS 9 stage", "SICR"]),
        ("Reversion period (years)", ["Reversion period"]),
        ("Cures of delinquent loans by LTV", ["Cure", "Delinquency", "LTV"]),
        ("Expected defaulted balance", ["Defaulted balance"]),
        ("Range (km)", ["Range"]),
        ("90% range, from", ["Stress range"]),
        ("Variance from frailty", ["Frailty"]),
        ("Secured states, instead", []),
    ],
)
def test_a_label_names_its_terms(label, terms):
    assert terms_in(label) == terms
    assert "".join(text for text, _ in split_at_terms(label)) == label


def test_no_page_draws_a_control_or_a_metric_past_the_glossary():
    controls = [name for name, value in vars(labeled).items() if getattr(value, "__name__", "") == "draw"]
    direct = re.compile(rf"\b(?!labeled\b)\w+\.({'|'.join([*controls, 'metric'])})\b")
    found = {
        path.name for path in (DASHBOARD / "pages").rglob("*.py") if direct.search(path.read_text(encoding="utf-8"))
    }
    assert "selectbox" in controls and found == {"labeled.py", "display.py"}


def test_metrics_controls_and_headers_define_their_terms_and_downloads_keep_their_columns(stocked, monkeypatch):
    offered = []
    monkeypatch.setattr(display, "offer_downloads", lambda rows, *_: offered.append(list(rows)))
    app = open_page("losses", "run=linear")
    helps = {each.label: each.help for each in [*app.metric, *app.selectbox]}
    helps |= {f"{title} column": each.get("help") for title, each in json.loads(app.dataframe[0].proto.columns).items()}
    for label, term in {
        "99% VaR": "VaR",
        "99% ES": "Expected shortfall",
        "LGD": "LGD",
        "99% VaR column": "VaR",
        "Expected loss column": "Expected loss",
    }.items():
        assert GLOSSARY[term] in helps[label], label
    assert "need an LTV" in helps["LGD"] and not helps["Run"]
    assert offered[0][:6] == [
        "Run",
        "Expected loss",
        "Standard deviation",
        "99% VaR",
        "Error of the VaR",
        "99% ES",
    ]


def test_a_reports_headers_define_their_terms_and_stay_text():
    environment = load_templates("$")
    environment.filters["links"] = lambda shown: {}
    html = environment.get_template("table.html").module.table(
        DisplayTable(pd.DataFrame({"<b> Market LTV": [1]})), "name"
    )
    assert '&lt;b&gt; <abbr title="A loan&#39;s balance over what its home' in html and "Market LTV</abbr>" in html
