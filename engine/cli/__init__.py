"""The `frailty` command. Its modules import the engine only inside each command, so that help is quick."""

import io
import os
import sys

from engine.base import memory
from engine.base.errors import FrailtyError
from engine.base.threads import IDLE_THREADS_SLEEP


def main(arguments: list[str] | None = None) -> None:
    os.environ.update(IDLE_THREADS_SLEEP | os.environ)
    from engine.cli.commands import app

    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows code page has no minus sign
        sys.stdout.reconfigure(errors="replace")
    try:
        with memory.explain_lack_of_memory():
            app(arguments, prog_name="frailty")
    except (FrailtyError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
