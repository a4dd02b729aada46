"""What work in progress uses stays, and the name that it will take is taken."""

import pytest

import engine
from engine.api.backtests import build_plan
from engine.data.loans.options import ImportOptions
from engine.jobs import background
from engine.models.settings import FitSettings
from engine.workspace.claims import Work
from tests.harness.maps import invented_counts

COUNTS = invented_counts("state", ["CA", "NV", "TX"])
LINEAR = FitSettings(model="linear", first_year=2010, last_year=2012)
IN_USE = "cannot be removed while it is in use"


@pytest.fixture
def bank(workspace):
    return engine.import_loans(workspace, COUNTS, "bank")


@pytest.fixture
def histories(workspace):
    return engine.simulate_histories(workspace, "sim", loans=200)


def test_the_name_that_a_job_will_take_is_taken(workspace, bank, histories, idle_jobs, tmp_path):
    for object_store, start in [
        (workspace.runs, lambda: background.start_fit(bank, LINEAR, "new")),
        (workspace.datasets, lambda: background.start_import(workspace, [tmp_path], "new", ImportOptions())),
        (workspace.histories, lambda: background.start_histories(workspace, "new", [])),
        (workspace.joint_runs, lambda: background.start_joint(histories, "fit", "new")),
        (workspace.comparisons, lambda: background.start_joint(histories, "compare", "new")),
    ]:
        job = start()
        assert object_store.find_free_name("new") == "new (2)"
        with pytest.raises(engine.InputError, match='The name "new" is taken by a'):
            start()
        assert [each.id for each in workspace.jobs.list_active()] == [job.id]
        workspace.jobs.cancel(job.id)
        assert object_store.find_free_name("new") == "new"


def test_two_backtests_get_two_names(bank, idle_jobs):
    plan = build_plan(bank, first_year=2013, last_year=2014, models=["linear"])
    names = [background.start_backtest(bank, plan).arguments["name"] for _ in range(2)]
    assert names == ["bank 2013-2014", "bank 2013-2014 (2)"]


def test_a_jobs_data_can_be_neither_removed_nor_replaced_until_its_process_ends(frailty, workspace, bank, idle_jobs):
    job = background.start_fit(bank, LINEAR, "new")
    assert f'{IN_USE} ("Fitting new")' in frailty("remove", "bank", "--with-runs", refused=True)
    assert "is taken" in frailty("fit", "bank", "--name", "new", "--replace", refused=True)
    with pytest.raises(engine.InputError, match="cannot be replaced or added to while it is in use"):
        engine.import_loans(workspace, COUNTS, "bank", replace=True)

    process = job.find_process()
    process.kill()
    process.wait()
    engine.fit(bank, "linear", name="new")
    assert 'the run "new"' in frailty("remove", "bank", refused=True)
    gone = frailty("remove", "bank", "--with-runs")["items"]
    assert gone == [{"kind": "dataset", "name": "bank"}, {"kind": "run", "name": "new"}]


@pytest.mark.parametrize("work", ["fit", "backtest", "fit_joint", "compare_joint"])
def test_work_in_python_holds_its_data_too(workspace, bank, histories, work):
    data, options = {
        "fit": (bank, {"model": "linear"}),
        "backtest": (bank, {"years": (2014, 2014), "models": ["linear"], "paths": 200}),
        "fit_joint": (histories, {"model": "cox"}),
        "compare_joint": (histories, {"models": ["cox"], "folds": 2}),
    }[work]
    with pytest.raises(engine.InputError, match=IN_USE):
        getattr(engine, work)(data, name="new", progress=lambda *_: engine.remove(workspace, data.name), **options)
    engine.remove(workspace, data.name)


def test_nothing_goes_if_a_part_is_in_use(workspace, bank):
    for name in ("a", "b", "c"):
        engine.fit(bank, "linear", name=name)
    with (
        workspace.claims.hold(Work("Work", [workspace.runs.slot("b")])),
        pytest.raises(engine.InputError, match=IN_USE),
    ):
        engine.remove(workspace, "bank", with_runs=True)
    assert len(workspace.runs.scan()[0]) == 3


def test_what_was_removed_is_not_called_damaged(workspace, bank):
    engine.remove(workspace, "bank")
    with pytest.raises(engine.FrailtyError, match='"bank" has been removed'):
        bank.panel()
