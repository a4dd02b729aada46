"""The command that starts the dashboard."""

import os
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from engine.api import access
from engine.base.errors import FrailtyError, InputError
from engine.base.paths import DASHBOARD, find_workspace_home
from engine.cli import terminal
from engine.cli.terminal import Json

commands = typer.Typer()

DEFAULT_PORT = 8501


@commands.command()
def app(
    port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, metavar="PORT", help="The port. By default the first free one from 8501."),
    ] = None,
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS",
            help="The address to listen on. 0.0.0.0 serves other machines, with no login, and turns off imports by "
            "path.",
        ),
    ] = "127.0.0.1",
    read_only: Annotated[
        bool,
        typer.Option(
            "--read-only",
            help="Visitors can explore, but cannot import, fit, save or remove. The same as FRAILTY_READ_ONLY=1.",
        ),
    ] = False,
    import_folder: Annotated[
        Path | None,
        typer.Option(
            exists=True,
            file_okay=False,
            metavar="FOLDER",
            help="The only folder from which visitors can import by path. The same as FRAILTY_IMPORT_FOLDER.",
        ),
    ] = None,
    browser: Annotated[bool, typer.Option(help="Whether to open a browser.")] = True,
    as_json: Json = False,
) -> None:
    """Start the dashboard."""
    port = _find_free_port(host, [port] if port else list(range(DEFAULT_PORT, DEFAULT_PORT + 50)))
    if not access.is_loopback(host):
        can = "see all stored data" if read_only else "see, import and remove data"
        print(
            f"Warning: there is no login. Anyone who can reach {host}:{port} can {can}. "
            "docs/reference/dashboard.md shows how to put a login in front.",
            file=sys.stderr,
        )
    if read_only:
        os.environ[access.READ_ONLY] = "1"
    if import_folder:
        os.environ[access.IMPORT_FOLDER] = str(import_folder.resolve())
    if not access.Access.from_environment(host).read_only:
        _begin_the_demo()
    shown = "localhost" if host in ("0.0.0.0", "::", "::1") else host
    url = f"http://{shown}:{port}"
    terminal.finish(as_json, {"url": url}, [f"Frailty Atlas is starting at {url}. Stop it with Ctrl+C."])

    no_screen = sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    settings = {
        "server.address": host,
        "server.port": port,
        "server.headless": no_screen or not browser,
        "browser.serverAddress": shown,  # or Streamlit asks a web service for this machine's address
        "browser.gatherUsageStats": False,
        "logger.hideWelcomeMessage": True,
    }
    flags = [f"--{name}={value}" for name, value in settings.items()]
    sys.stdout.flush()
    os.dup2(2, 1)
    streamlit = [sys.executable, "-P", "-m", "streamlit", "run", str(DASHBOARD / "app.py"), *flags]
    if sys.platform == "win32":  # it cannot replace a process, and would return to the prompt at once
        raise typer.Exit(subprocess.call(streamlit))
    os.execv(sys.executable, streamlit)


def _begin_the_demo() -> None:
    """In a new workspace, while the server and the browser load. The first page would do it, some seconds later."""
    if (find_workspace_home() / "datasets").exists():  # spares later starts the imports
        return
    from engine.jobs.processes import start_demo
    from engine.workspace.home import Workspace

    with suppress(FrailtyError):  # the first page says why
        if (workspace := Workspace()).is_new:
            start_demo(workspace)


def _find_free_port(host: str, ports: list[int]) -> int:
    for port in ports:
        try:
            with socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET):
                return port
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
    raise InputError(f"Cannot listen on {host}:{ports[0]} ({reason}). Choose another --port or --host.")
