"""The same loans in many shapes, vocabularies and units give the same panel, or a question. Never another panel."""

import numpy as np
import pandas as pd
import pytest

from engine.base.errors import Question
from tests.data.known_loans import AS_OF, COMPARED, Writer, known_loans, true_panel


def assert_closes(dataset):
    account, panel = dataset.reconciliation, dataset.panel()
    assert account.read.rows == account.kept.rows + account.set_aside.rows
    assert account.read.balance == pytest.approx(account.kept.balance + account.set_aside.balance)
    by_year = panel.groupby("year")
    for of, openings in (("loans", by_year.size()), ("balance", by_year["balance"].sum())):
        years = account.by_year(of)
        leaving = years.drop(columns=["opening", "entered", "closing"]).sum(axis=1)
        np.testing.assert_allclose(years["opening"] + years["entered"] - leaving, years["closing"], atol=0.05)
        np.testing.assert_allclose(years["opening"], openings)
        np.testing.assert_allclose(years["closing"].iloc[:-1], openings.iloc[1:])
    loans = account.by_year()
    assert (loans["defaulted"].sum(), loans["prepaid"].sum()) == (panel["default"].sum(), panel["prepaid"].sum())


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("shape", ["tape", "panel", "snapshots"])
def test_every_way_of_writing_the_loans_gives_their_panel(load, tmp_path, shape, seed):
    rng = np.random.default_rng([seed, len(shape)])
    loans, writer = known_loans(rng), Writer(rng)
    (folder := tmp_path / "files").mkdir()
    for name, table in getattr(writer, shape)(loans).items():
        table.to_csv(folder / name, index=False)

    options, dataset = {"as_of": AS_OF}, None
    while dataset is None:
        try:
            dataset = load(folder, **options)
        except Question as question:
            option = "mapping" if question.role else question.option
            assert option not in options and option in writer.answers, question
            options[option] = writer.answers[option]
    pd.testing.assert_frame_equal(dataset.panel()[COMPARED], true_panel(loans), atol=0.011, rtol=0)
    assert dataset.reconciliation.warnings == ()
    assert_closes(dataset)
