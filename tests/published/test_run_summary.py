"""What a fit prints: how well it ranks, what drives it, where the frailty is, and how far to trust it."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import engine
from engine.base.formatting import format_odds_factor
from engine.cli import main
from engine.views.run_summary import describe_direction, summarize_run
from tests.harness.maps import invented_counts
from tests.harness.pages import open_page, texts_on


def said(run):
    """The sentences under each of the four headings, and the warnings."""
    summary = summarize_run(run)
    return [" ".join(sentences) for sentences in (*summary.sections.values(), summary.warnings)]


def auc_in(run, first_year, last_year):
    rows = run.dataset.panel(first_year, last_year).dropna(subset="default")
    return roc_auc_score(rows["default"], run.model.predict_pd(rows))


def test_it_gives_the_runs_own_figures(run):
    ranks, drivers, frailty, trust, warnings = said(run)
    by_year, auc = run.dataset.by_year(), auc_in(run, 2011, 2011)
    assert f"Out of time, on 2011 ({by_year.at[2011, 'defaults']} defaults)" in ranks
    assert f"AUC {auc:.3f}, Gini {2 * auc - 1:.2f}" in ranks
    assert drivers.startswith("Credit score") and "a higher value lowers the PD" in drivers.partition(".")[0]

    means = engine.frailty_map(run).query("year == 2010").set_index("zip3")["mean"]
    means = means[means.index.isin(run.dataset.panel(2010, 2010)["zip3"])]
    for title, area in (("Highest", means.idxmax()), ("Lowest", means.idxmin())):
        assert f"{title}: {run.areas.title(area)} {format_odds_factor(means[area])};" in frailty
    assert f"from {by_year.loc[2005:2010, 'defaults'].sum():,} defaults" in trust and "6 years (2005–2010)" in trust
    assert "It saw a downturn" in trust and not warnings


def test_a_calm_window_and_one_without_a_next_year_say_so(stocked):
    demo = engine.open_dataset(stocked, "demo")
    calm = said(engine.fit(demo, "linear", train=(2003, 2004), name="calm"))
    assert "It saw no downturn" in calm[3] and "extrapolation" in calm[3] and "no frailty" in calm[2]

    last = demo.years_with_outcomes[-1]
    latest = engine.fit(demo, "linear", train=(last, last), name="latest")
    ranks, *_, warnings = said(latest)
    assert ranks.startswith(f"In sample, on {last} ") and f"AUC {auc_in(latest, last, last):.3f}" in ranks
    assert "no out-of-time test" in ranks and f"only {demo.by_year().at[last, 'defaults']} defaults" in warnings


def test_the_command_the_page_and_a_notebook_agree_and_fold_the_variances_away(run, capsys, frailty):
    def printed(*arguments):
        with pytest.raises(SystemExit):
            main(["show", run.name, *arguments])
        return capsys.readouterr().out

    brief, page, html = printed(), open_page("fit", f"run={run.name}"), engine.summarize_run(run)._repr_html_()
    for sentences in summarize_run(run).sections.values():
        assert sentences[0] in brief and sentences[0] in texts_on(page) and sentences[0] in html
    variance = f"{run.covariance['variance']:.3f}"
    assert "Variance" not in brief and variance in printed("--details")
    assert "Variance" not in html.partition("<details>")[0] and variance in html.partition("<details>")[2]
    assert "Variance" in page.expander[-1].dataframe[0].value
    assert frailty("show", run.name)["covariance"] == run.covariance


def test_the_published_model_on_a_live_tape_and_a_fit_that_starts_from_it(published, anchored):
    ranks, drivers, frailty, trust, _ = said(published)
    assert ranks.startswith("Not known") and "Credit score" in drivers and "same everywhere" in frailty
    assert "published model alone" in trust and "learned" not in trust
    assert f"{anchored.record.anchor.weight:.0%} of the weight" in said(anchored)[3]


def test_a_prepayment_run_speaks_of_prepayments(stocked):
    demo = engine.open_dataset(stocked, "demo")
    whole = " ".join(said(engine.fit(demo, "linear-spatial", train=(2009, 2010), event="prepayment", name="early")))
    assert "odds of prepayment" in whole and "the prepayment rate" in whole
    assert "default" not in whole and "PD" not in whole


def test_counts_without_a_map_or_predictors(workspace):
    rows = invented_counts("state", ["TX"]).drop(columns="state")
    run = engine.fit(engine.import_loans(workspace, rows, "counts", areas="none"), name="run")
    ranks, drivers, frailty, trust, _ = said(run)
    level = engine.frailty_map(run).set_index("year").at[run.next_year - 1, "mean"]
    assert "In sample" in ranks and "no predictors" in drivers
    assert "no map" in frailty and f"by {np.exp(level):.2f}" in frailty
    assert f"{rows['defaults'].sum():,} defaults" in trust and "does not say whether it saw a downturn" in trust


@pytest.mark.parametrize(
    ("values", "effects", "words"),
    [
        ([1, 2, 3, None], [-1, 0, 1, -5], "a higher value raises the PD"),
        ([0, 1, 0, 1], [1, -1, 1, -1], "it lowers the PD"),
        ([1, 2, 3, 4], [1, -1, -1, 1], "no single direction"),
        ([5, 5, 5, None], [0, 0, 0, 1], "no single direction"),
        (["a", "b", "c", "c"], [1, -2, 0, 0], '"a" has the highest PD, and "b" the lowest'),
        (["a", "a", "b", "b"], [1.1, -1, 1, -1], "no single direction"),
    ],
)
def test_a_drivers_direction(values, effects, words):
    assert describe_direction(pd.Series(values), pd.Series(effects, dtype=float), "PD") == words
