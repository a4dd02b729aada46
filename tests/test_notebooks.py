import engine

HOSTILE = "<script>x</script>"


def test_results_show_as_tables_with_their_text_escaped(stocked):
    demo = engine.open_dataset(stocked, "demo")
    run = engine.fit(demo, "linear", train=(2005, 2010), name=HOSTILE)
    loss = engine.loss(run, paths=200)
    shown = {
        "simulated": demo,
        "Kept": engine.import_loans(stocked, demo.panel(2005, 2006), "two years").reconciliation,
        "value_at_risk": loss,
        "shortfall": engine.contributions(run, paths=200),
        "credit_score": engine.explain(run),
        "prepayments": engine.project(run, years=3, paths=100),
        "not an accounting opinion": engine.allowance(run),
        "crps": engine.backtest(demo, years=(2009, 2010), models=["linear"], paths=200),
    }
    for html in (run._repr_html_(), engine.summarize_run(run)._repr_html_()):
        assert "&lt;script&gt;" in html and HOSTILE not in html
    for words, result in shown.items():
        html = result._repr_html_()
        assert "<table" in html and words in html and HOSTILE not in html
    assert "The LGD is" in loss._repr_html_() and "99.00%" in loss._repr_html_()
