import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import engine
from engine.cli import main

SHARING_FIXTURES = {"closes", "defaults", "economy", "lifetime", "published", "quarter_ends", "risk"}
"""The folders whose files share costly fixtures."""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Each of those folders, and each other file, goes to one test process, so that no fixture is built twice."""
    for item in items:
        folder = item.path.parent.name
        group = folder if folder in SHARING_FIXTURES else f"{folder}.{item.path.stem}"
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real files that may not be redistributed."""
    folder = os.environ.get("FRAILTY_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FRAILTY_REFERENCE_DATA does not name a folder of reference files")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def private_home(tmp_path, monkeypatch):
    """No test touches the user's own workspace."""
    monkeypatch.setenv("FRAILTY_HOME", str(tmp_path / "home"))


@pytest.fixture(autouse=True)
def no_job_outlives_its_test():
    """One that did would take the cores from all later tests."""
    yield
    jobs = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            jobs += [child] if "engine.jobs.tasks" in child.cmdline() else []
    _, running = psutil.wait_procs(jobs, timeout=20)
    for job in running:
        job.kill()
    assert running == []


@pytest.fixture
def workspace():
    return engine.Workspace()


@pytest.fixture(scope="session")
def stocked_home(tmp_path_factory):
    """A small demo with three runs. Tests get copies of it."""
    workspace = engine.Workspace(tmp_path_factory.mktemp("stocked"))
    demo = engine.create_demo(workspace, loans=20_000)
    for model in ("linear", "boosted", "boosted-spacetime"):
        engine.fit(demo, model, train=(2005, 2010), name=model, boosting=engine.TreeSettings(trees=60))
    return workspace.home


@pytest.fixture
def stocked(stocked_home, workspace):
    shutil.copytree(stocked_home, workspace.home)
    return workspace


@pytest.fixture
def run(stocked):
    return engine.open_run(stocked, "boosted-spacetime")


@pytest.fixture
def frailty(capsys):
    """Runs a command. Gives its JSON, or with `refused=True` its message after checking the exit code."""

    def call(*arguments, refused=False):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([*map(str, arguments), "--json"])
        out, err = capsys.readouterr()
        assert stopped.value.code == (2 if refused else 0), err
        return err if refused else json.loads(out)

    return call


@pytest.fixture
def idle_jobs(workspace, monkeypatch):
    """Jobs start and stay active without working, until the test ends them."""
    popen, children = subprocess.Popen, []

    def idle(command, **options):
        if "engine.jobs.tasks" not in command:
            return popen(command, **options)
        children.append(popen([sys.executable, "-c", "import time; time.sleep(600)"], **options))
        return children[-1]

    monkeypatch.setattr(subprocess, "Popen", idle)
    yield
    for child in children:
        child.kill()
