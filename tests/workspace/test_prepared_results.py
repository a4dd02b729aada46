"""What is kept in the cache gives the figures of a fresh calculation, and only to the question that it answers."""

import shutil

import numpy as np
import pandas as pd
import pytest

import engine
from engine.api import events, frailty_paths, request
from engine.api.lifetime_request import resolve_lifetime_request
from engine.api.losses import simulate_loss_if_independent
from engine.api.outline import outline_lifetime, outline_run
from engine.api.preparing import prepare
from engine.api.run_offs import build_run_off
from engine.base.errors import StorageError
from engine.models.paths import FrailtyPaths
from engine.projection.lifetime.run_off import RunOff
from engine.projection.scored_book import ScoredBook
from engine.workspace import contracts, object_store


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    demo = engine.create_demo(engine.Workspace(tmp_path_factory.mktemp("prepared")), loans=20_000)
    run = engine.fit(demo, "linear-layered", train=(2007, 2010), name="run")
    prepare(run)
    return run


def as_a_new_process(run):
    request.score_book.cache_clear()
    frailty_paths._build_paths.cache_clear()
    return engine.open_run(run.workspace, run.name)


def refuse(*arguments, **keywords):
    raise AssertionError("It was worked out again.")


def test_the_usual_loss_needs_no_model_and_equals_a_fresh_one(prepared, monkeypatch):
    fresh = engine.loss(prepared, severity="anchored", where=["balance=0:"])
    monkeypatch.setattr(ScoredBook, "baseline", property(refuse))
    run = as_a_new_process(prepared)
    kept = outline_run(run).next_year
    unfiltered = fresh.summary() | {"options": fresh.summary()["options"] | {"where": ()}}
    assert (kept.summary(), kept.warnings) == (unfiltered, fresh.warnings) and kept.recorded
    assert simulate_loss_if_independent(run, severity="anchored").value_at_risk().value < kept.value_at_risk().value


def test_the_usual_projection_is_not_worked_out_again(prepared, monkeypatch):
    run_off = build_run_off(resolve_lifetime_request(prepared), engine.Scenario())
    fresh = run_off.simulate(run_off.draw_samples(10_000, 0))
    monkeypatch.setattr(RunOff, "_map_on_parts", refuse)
    monkeypatch.setattr(FrailtyPaths, "of", refuse)
    asked = {"year": 2011, "where": (), "economy": "random", "reversion": 3, "prepayment": None}
    kept = engine.project(as_a_new_process(prepared), severity="anchored", **asked)
    np.testing.assert_array_equal(kept.distribution.losses, fresh.sum(axis=0))
    pd.testing.assert_frame_equal(kept.run_off.expected.by_quarter, run_off.expected.by_quarter)
    pd.testing.assert_frame_equal(kept.run_off.expected.by_loan, run_off.expected.by_loan)


@pytest.mark.parametrize(
    "other",
    [{"cpr": 0.3}, {"seed": 1}, {"years": 3}, {"reversion": 0}, {"severity": "whole"}, {"where": ["state=CA"]}],
    ids=str,
)
def test_another_projection_is_not_given_the_usual_one(prepared, other):
    losses = [engine.project(prepared, **asked).distribution.losses for asked in ({}, other)]
    assert not np.allclose(*losses)


def test_paths_from_the_cache_draw_what_fresh_ones_do(prepared):
    fresh = FrailtyPaths.of(prepared.model, 2011, 4, np.arange(5))
    kept = FrailtyPaths.from_arrays(fresh.to_arrays(), prepared.model.frailty)
    first, second = (each.sample(8, 1).draw_deviations(range(8), np.arange(5)) for each in (fresh, kept))
    assert np.array_equal(first, second) and np.array_equal(fresh.sd, kept.sd)


@pytest.mark.parametrize("damage", [lambda old: b"", lambda old: old[:200], lambda old: old.replace(b"\x07", b"\x08")])
def test_damaged_arrays_are_worked_out_again(workspace, damage):
    def kept():
        return workspace.cache.load_or_compute_arrays("owner", "name", lambda: {"values": np.full(100, 7)})["values"]

    kept()
    (path,) = workspace.cache.folder.glob("owner/*")
    path.write_bytes(damage(path.read_bytes()))
    assert (kept() == 7).all()


def test_the_cache_can_be_deleted(prepared):
    before = engine.project(prepared, severity="anchored").summary()
    shutil.rmtree(prepared.workspace.cache.folder)
    assert engine.project(as_a_new_process(prepared), severity="anchored").summary() == before


def test_that_loans_have_no_terms_is_found_out_once(workspace, monkeypatch):
    loans = pd.DataFrame({"loan_id": range(400), "year": [2000, 2001] * 200, "default": [1] * 20 + [0] * 380})
    run = engine.fit(
        engine.import_loans(workspace, loans.assign(balance=1e5, zip3="021"), "bare"),
        "linear",
        train=(2000, 2000),
        name="run",
    )
    first = outline_lifetime(run)
    assert first.expected_loss is None and any("no term" in each for each in first.questions)
    monkeypatch.setattr(contracts, "_load_contracts", refuse)
    contracts.load_all_contracts.cache_clear()
    assert outline_lifetime(as_a_new_process(run)) == first


def test_a_large_book_shows_its_prepayments_without_a_count_of_all(workspace, monkeypatch):
    demo = engine.create_demo(workspace, loans=2000)
    rows = demo.book(2010)
    expected = contracts.read_known_terms(demo, rows)
    monkeypatch.setattr(contracts, "MANY_LOANS", 2000)
    monkeypatch.setattr(contracts, "load_all_contracts", refuse)
    monkeypatch.setattr(events, "sum_pieces", refuse)
    assert events.shows_prepayments(demo)
    pd.testing.assert_frame_equal(contracts.read_known_terms(demo, rows), expected)


def test_a_large_file_is_checked_once_and_again_when_it_has_changed(stocked, monkeypatch):
    monkeypatch.setattr(object_store, "LARGE_FILE_BYTES", 0)
    demo = engine.open_dataset(stocked, "demo")
    path = demo.file("panel.parquet")
    with monkeypatch.context() as patch:
        patch.setattr(object_store, "_compute_checksum", refuse)
        demo.file("panel.parquet")
    path.write_bytes(path.read_bytes()[::-1])
    with pytest.raises(StorageError, match="is damaged"):
        demo.file("panel.parquet")
