"""What users of the installed package meet: types, a quick start, declared libraries and a locked-down machine."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import engine

ROOT = Path(__file__).parents[1]


def imported_by(*folders):
    """The full name of everything that the files of these folders import."""
    names = set()
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names |= {f"{node.module}.{alias.name}" for alias in node.names}
    return names


def test_mypy_checks_a_users_script(tmp_path):
    (tmp_path / "script.py").write_text(
        "import engine\n"
        "run = engine.open_run(engine.Workspace(), 'run')\n"
        "reveal_type(engine.loss(run, severity='ltv', where=['state=CA']))\n"
        "engine.loss(run, severty='ltv')\n"
        "engine.import_loans(run.workspace, 'loans.csv', 'loans', maping={})\n"
        "engine.backtest(run.dataset, years=(2010, 2011), window='3')\n"
        "engine.los\n"
    )
    said = subprocess.run(
        [sys.executable, "-m", "mypy", "script.py"], cwd=tmp_path, capture_output=True, text=True
    ).stdout
    assert 'script.py:3: note: Revealed type is "engine.projection.measures.LossDistribution"' in said
    assert 'script.py:4: error: Unexpected keyword argument "severty" for "loss"; did you mean "severity"?' in said
    assert 'script.py:5: error: Unexpected keyword argument "maping"' in said
    assert 'script.py:6: error: Argument "window"' in said
    assert 'script.py:7: error: Module has no attribute "los"' in said
    assert "Found 4 errors in 1 file" in said


def test_the_typed_keywords_are_the_fields_of_their_settings():
    from engine.api.backtests import PlanKeywords
    from engine.api.joint import JointKeywords
    from engine.data.loans.options import ImportKeywords, ImportOptions
    from engine.joint.settings import JointSettings
    from engine.validation.plan import BacktestPlan

    assert ImportKeywords.__optional_keys__ == set(ImportOptions.model_fields)
    assert JointKeywords.__optional_keys__ == set(JointSettings.model_fields) - {"model"}
    not_keywords = {"first_year", "last_year", "models", "tuning", "anchored_from"}
    assert PlanKeywords.__optional_keys__ == {*BacktestPlan.model_fields, "anchor"} - not_keywords


def test_every_imported_library_is_declared():
    def normal(name):
        return name.lower().replace("_", "-")

    declared = {normal(name) for name in re.findall(r"^[\w-]+", (ROOT / "requirements.txt").read_text(), re.M)}
    optional = {"dask", "distributed"}  # the extra "cluster"
    libraries = {name.partition(".")[0] for name in imported_by("engine", "pages")}
    libraries -= {"engine", "pages", *sys.stdlib_module_names, *optional}
    providers = packages_distributions()
    assert [name for name in sorted(libraries) if not declared & set(map(normal, providers[name]))] == []


def test_the_constraints_are_exact_versions_and_nothing_else():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    assert lines and [line for line in lines if not re.fullmatch(r"[\w-]+==[\w.]+( ; [^/@]+)?", line)] == []


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14", "3.15"])
@pytest.mark.parametrize("machine", ["linux x86_64", "linux aarch64", "darwin arm64", "darwin x86_64"])
def test_the_constraints_give_each_requirement_one_version_in_its_range(python, machine):
    environment = dict(zip(("sys_platform", "platform_machine"), machine.split(), strict=True))
    environment |= {"python_version": python, "python_full_version": f"{python}.0"}

    def applying(lines):
        return [each for each in map(Requirement, lines) if not each.marker or each.marker.evaluate(environment)]

    pins = applying((ROOT / "constraints.txt").read_text().splitlines())
    versions = {canonicalize_name(pin.name): str(pin.specifier).removeprefix("==") for pin in pins}
    assert len(versions) == len(pins)
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    for wanted in applying([*(ROOT / "requirements.txt").read_text().splitlines(), *extras["dev"], *extras["cluster"]]):
        assert versions[canonicalize_name(wanted.name)] in wanted.specifier, wanted


@pytest.mark.parametrize("uv_status", [0, 1], ids=["uv", "pip"])
def test_run_installs_the_constraints_and_again_when_they_change(tmp_path, uv_status):
    for name in ("run", "requirements.txt", "constraints.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (python := tmp_path / ".venv/bin/python").parent.mkdir(parents=True)
    python.write_text(f'#!/bin/sh\necho "$*" >>calls\n[ "$2" != uv ] || exit {uv_status}\n')
    python.chmod(0o755)

    def installations():
        (tmp_path / "calls").write_text("")
        subprocess.run([tmp_path / "run"], check=True, capture_output=True)
        calls = (tmp_path / "calls").read_text().splitlines()
        return ["--constraint constraints.txt" in call for call in calls if "--editable" in call]

    assert installations() == [True] * (1 + uv_status)
    assert installations() == []
    (tmp_path / "constraints.txt").write_text("numpy==2.2.0\n")
    assert installations() == [True] * (1 + uv_status)


def test_tests_and_benchmarks_share_only_the_harness():
    assert [name for name in imported_by("tests") if name.startswith("benchmarks")] == []
    from_tests = [name for name in imported_by("benchmarks") if name.startswith("tests")]
    assert [name for name in from_tests if not name.startswith("tests.harness.")] == []


def test_a_fit_runs_where_numba_has_no_folder_to_write_to(workspace, tmp_path):
    """A file in the place of each folder stops root too, whom permissions do not."""
    engine.create_demo(workspace, loans=2000)
    package = tmp_path / "site/engine"
    shutil.copytree(ROOT / "engine", package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "assets", package / "dashboard/assets")
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    (tmp_path / "no-home").touch()
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_"))}
    environment["HOME"] = str(tmp_path / "no-home")
    command = [sys.executable, "-m", "engine.cli", "fit", "demo", "--model", "linear-spatial", "--train", "2008:2010"]
    done = subprocess.run(
        [*command, "--name", "run"], cwd=package.parent, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "run" in workspace.runs
