"""The main job outside the checkout, from a built wheel and from a git URL. It needs the network and git."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from benchmarks.measure import Options, report, time_call
from tests.harness import browser

CHECKOUT = Path(__file__).resolve().parents[1]
COMMANDS = (
    "demo --loans 5000",
    "fit demo --train 2008:2010 --trees 20 --name run",
    "loss run --paths 1000",
    "close run --as-of 2011-03-31 --name q1 --opening 500000 --out q1.xlsx",
)


def run_main_job(folder: Path, requirement: str) -> None:
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    uv = shutil.which("uv")  # only because it is quicker
    installer = [uv, "pip", "--directory", str(folder)] if uv else [str(folder / "venv/bin/pip")]
    subprocess.run(
        [*installer, "install", "--quiet", requirement],
        check=True,
        env=os.environ | {"VIRTUAL_ENV": str(folder / "venv")},
    )
    frailty, environment = str(folder / "venv/bin/frailty"), os.environ | {"FRAILTY_HOME": str(folder / "home")}
    for command in COMMANDS:
        arguments = [frailty, *command.split(), "--json"]
        json.loads(subprocess.run(arguments, cwd=folder, env=environment, check=True, capture_output=True).stdout)
    with browser.dashboard(folder / "home", command=[frailty]) as server, browser.chromium() as chromium:
        page = chromium.new_page()
        page.set_default_timeout(120_000)
        page.goto(f"{server.url}/map?model=linear&year=2011")
        page.get_by_text("Frailty in 2011 (forecast)").wait_for()
        browser.drawn_map(page)
        browser.go_to(page, "Fit", "Fit a model")
        page.get_by_test_id("stBaseButton-primary").click()
        page.get_by_text(": done.").wait_for()


def run(options: Options) -> None:
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", options.folder, CHECKOUT], check=True
    )
    sources = {"wheel": str(next(options.folder.glob("*.whl"))), "git": f"git+{CHECKOUT.as_uri()}"}
    for name, requirement in list(sources.items())[: 1 if options.quick else None]:
        report(
            f"{name}: install, demo, fit, loss, close and dashboard",
            time_call(run_main_job, options.folder / name, requirement).seconds,
            "s",
        )
