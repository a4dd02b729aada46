import time

import engine
from engine.jobs.background import start_fit
from engine.jobs.processes import start_demo
from engine.models.settings import FitSettings, TreeSettings

QUICK = FitSettings(model="linear", first_year=2000, last_year=2005)
SLOW = FitSettings(model="boosted", first_year=2000, last_year=2020, boosting=TreeSettings(trees=5000))


def wait(workspace, job, until):
    deadline = time.monotonic() + 120
    while not until(status := workspace.jobs.get(job.id).status):
        assert time.monotonic() < deadline, status
        time.sleep(0.05)
    return status


def test_fits_queue_and_a_cancelled_one_leaves_nothing(stocked):
    demo = engine.open_dataset(stocked, "demo")
    slow, quick = start_fit(demo, SLOW, "slow"), start_fit(demo, QUICK, "quick")
    wait(stocked, slow, lambda status: "tree" in status.message)
    assert wait(stocked, quick, lambda status: "Waiting" in status.message).state == "queued"
    stocked.jobs.cancel(slow.id)

    assert wait(stocked, quick, lambda status: not status.active).state == "done"
    assert stocked.jobs.get(slow.id).status.state == "cancelled"
    assert slow.find_process() is None
    assert "quick" in stocked.runs and "slow" not in stocked.runs


def test_a_users_job_does_not_wait_for_the_demo(stocked):
    demo = start_demo(stocked)
    try:
        job = start_fit(engine.open_dataset(stocked, "demo"), QUICK, "quick")
        assert wait(stocked, job, lambda status: status.message != "Starting").state == "running"
        stocked.jobs.cancel(job.id)
    finally:
        stocked.jobs.cancel(demo.id)


def test_a_killed_fit_is_reported_as_failed(stocked):
    job = start_fit(engine.open_dataset(stocked, "demo"), SLOW, "slow")
    wait(stocked, job, lambda status: status.state == "running")
    job.find_process().kill()
    assert "ended unexpectedly" in wait(stocked, job, lambda status: not status.active).message


def test_a_workspace_with_only_histories_gets_no_demo_unasked(workspace):
    assert workspace.is_new
    engine.simulate_histories(workspace, "sim", loans=50)
    assert not workspace.is_new
