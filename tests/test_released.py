"""What a release promises: stored work opens, and the public interface stays."""

import inspect
import json
import zipfile
from pathlib import Path

import pytest
import typer.main

import engine
from engine.api.housekeeping import list_problems
from engine.cli.commands import app
from tests.fixtures.build_workspace import figures, stressed_loss

FIXTURES = Path(__file__).with_name("fixtures")
FIRST_WITH_CLOSES = 6
BY_TODAYS_FORECAST = {
    "boosted-layered expected loss": 0.9848,
    "boosted-layered two years on": 1.0051,
    "boosted-layered map": 1.011,
    "boosted-layered stressed": 0.9899,
}
BY_TODAYS_PROJECTION = {"lifetime loss": 1.4523, "lifetime loss on a path": 0.9943, "allowance": 0.9057}
MOVED = {"workspace-1": BY_TODAYS_FORECAST, "workspace-2": BY_TODAYS_FORECAST, "workspace-5": BY_TODAYS_PROJECTION}
"""The figures that the changelog says have changed, over those of their release."""


def commands(group=None, path="frailty"):
    """Each command's arguments and flags."""
    found = {}
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            found |= commands(command, f"{path} {name}")
        else:
            found[f"{path} {name}"] = [
                flag for option in command.params for flag in [*option.opts, *option.secondary_opts]
            ]
    return found


def interface():
    objects = {name: getattr(engine, name) for name in engine.__all__}
    named = {
        name: list(inspect.signature(value).parameters)
        if inspect.isfunction(value) or hasattr(value, "model_fields")
        else []
        for name, value in objects.items()
    }
    return named | commands()


@pytest.mark.parametrize("archive", sorted(FIXTURES.glob("workspace-*.zip")), ids=lambda path: path.stem)
def test_a_stored_workspace_opens_with_the_same_figures(archive, workspace):
    with zipfile.ZipFile(archive) as stored:
        stored.extractall(workspace.home)
    assert list_problems(workspace) == []
    empty = [kind for kind, object_store in workspace.object_stores.items() if not object_store.scan()[0]]
    assert empty == (["close"] if int(archive.stem.partition("-")[2]) < FIRST_WITH_CLOSES else [])
    released, moved = json.loads(archive.with_suffix(".json").read_text()), MOVED.get(archive.stem, {})
    expected = {name: figure * moved.get(name, 1) for name, figure in released.items()}
    assert figures(workspace) == pytest.approx(expected, rel=1e-3)


def test_a_stored_run_no_longer_counts_a_fall_in_prices_twice(workspace):
    with zipfile.ZipFile(FIXTURES / "workspace-1.zip") as stored:
        stored.extractall(workspace.home)
    run = engine.open_run(workspace, "boosted-layered")
    counted_twice = stressed_loss(run)
    assert run.dataset.ltv_basis == "origination"
    assert 0.9 * counted_twice < engine.loss(run, paths=100, scenario="saved").expected_loss < 0.99 * counted_twice


def test_every_released_name_argument_and_flag_remains():
    now = interface()
    for name, released in json.loads((FIXTURES / "interface.json").read_text()).items():
        assert [each for each in now[name] if each in released] == released, name
