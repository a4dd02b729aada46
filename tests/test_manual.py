"""The manual is complete, its links resolve and its examples run. tests/closes runs the guide's close."""

import re
import shlex

import pytest
import typer.main
from typer.core import TyperGroup

import engine
from docs import build_commands
from engine.cli.commands import app
from tests.harness.banks import bank_panel
from tests.harness.manual import CODE_BLOCK, ROOT, guide_sections, read_page, run_examples

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


def find_anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"(?m)^#+ (.*)", CODE_BLOCK.sub("", read_page(page)))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def find_links(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", read_page(page)):
        path, _, anchor = link.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def test_the_page_of_commands_is_up_to_date():
    is_current = read_page(build_commands.PAGE) == build_commands.build_page()
    assert is_current, "A command or its help has changed. Run: python -m docs.build_commands"


def test_every_command_lists_every_flag_that_it_takes():
    page = build_commands.build_page()
    for path, command in build_commands.list_commands(typer.main.get_command(app)):
        section = page.partition(f"\n## {path}\n")[2].partition("\n## ")[0]
        flags = {flag for each in command.parameters for flag in each.flags}
        assert flags and flags <= set(re.findall(r"--[\w-]+", section)), path


def test_every_public_name_is_listed():
    text = read_page("docs/reference/python.md")
    assert [name for name in engine.__all__ if f"`{name}`" not in text] == []


def test_every_link_resolves_and_every_page_is_linked():
    links = [(page, target, anchor) for page in PAGES for target, anchor in find_links(page)]
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page, target, anchor in links
        if not target.exists() or (anchor and anchor not in find_anchors(target))
    ]
    assert broken == []
    assert set(PAGES) - {target for page, target, _ in links if target != page} == {ROOT / "README.md"}


def test_every_page_that_the_source_names_exists():
    folders = ("engine", "pages", "benchmarks", "assets", "tests")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    named = {(path, page) for path in sources for page in re.findall(r"docs/[\w/-]+\.md", read_page(path))}
    assert named
    assert [(path, page) for path, page in named if not (ROOT / page).exists()] == []


def test_every_source_file_that_the_manual_names_exists():
    named = {path for page in PAGES for path in re.findall(r"`((?:engine|pages|tests)/[a-z_/.]+)`", read_page(page))}
    assert named
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_every_command_line_parses():
    blocks = [code for page in PAGES for _, code in CODE_BLOCK.findall(read_page(page))]
    lines = re.findall(r"(?m)^(?:\$ )?frailty (.*)", "".join(blocks))
    assert lines
    for line in lines:
        command, arguments = typer.main.get_command(app), shlex.split(line, comments=True)
        while isinstance(command, TyperGroup):
            command = command.commands[arguments.pop(0)]
        command.make_context(f"frailty {line}", arguments)


def test_every_flag_in_the_text_exists():
    known = set(re.findall(r"--[\w-]+", build_commands.build_page())) | {"--quick", "--slow-rivals"}
    for page in set(PAGES) - {ROOT / "docs/architecture.md"}:
        assert set(re.findall(r"--[a-z][\w-]*", CODE_BLOCK.sub("", read_page(page)))) - known == set(), page.name


def test_the_guides_examples_run(frailty, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sections = guide_sections()
    del sections["Close a quarter"]
    results = run_examples("".join(sections.values()), frailty)
    assert results["loss base"]["options"]["severity"] == "anchored"
    assert results["loss base --scenario housing-crash"]["expected_loss"] > results["loss base"]["expected_loss"]
    of_the_tape = results["allowance published --out allowance.xlsx"]
    assert of_the_tape["allowance"] == pytest.approx(0.015 * of_the_tape["balance"], rel=0.1)  # as the guide says


def test_the_joint_models_examples_run(frailty, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_examples(read_page("docs/methods/joint.md"), frailty)


def test_the_python_example_runs(frailty, workspace):
    run_examples(read_page("docs/reference/python.md"), frailty)
    assert [run.name for run in engine.list_runs(workspace)] == ["notebook-2014"]


def test_the_readmes_examples_give_a_loss(frailty, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = read_page("README.md")
    (sample,) = re.findall(r"```csv\n(.*?)```", text, re.S)
    loans = bank_panel(1000).assign(realized_loss=lambda rows: (0.2 * rows["balance"]).where(rows["default"] == 1))
    loans[sample.splitlines()[0].split(",")].to_csv("loans.csv", index=False)
    results = [(line, frailty(*shlex.split(line))) for line in re.findall(r"(?m)^frailty (.*)", text)]
    of_the_demo, of_the_panel = (found for line, found in results if line.startswith("loss"))
    assert of_the_demo["options"]["severity"] == "anchored"
    assert of_the_panel["expected_loss"] == pytest.approx(0.2 * 0.02 * of_the_panel["balance"], rel=0.3)


def test_the_example_scenarios_load():
    examples = re.findall(r"```json\n(.*?)```", read_page("docs/reference/scenarios.md"), re.S)
    assert [len(engine.Scenario.parse(text, "The example").active) for text in examples] == [3, 1]
