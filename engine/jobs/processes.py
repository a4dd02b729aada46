"""Starting a job's child process. Jobs take turns, in the order in which they were started."""

import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import psutil
from filelock import FileLock

from engine.base.errors import FrailtyError
from engine.base.threads import IDLE_THREADS_SLEEP
from engine.data.sources import Upload, save_together, save_uploads
from engine.workspace import files
from engine.workspace.claims import Work
from engine.workspace.home import Workspace
from engine.workspace.jobs import UPLOADS, Job
from engine.workspace.object_store import StoredObject

# Ctrl+C in the dashboard's terminal must not reach a job.
if sys.platform == "win32":
    _DETACHED: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _DETACHED: dict[str, Any] = {"start_new_session": True}


def start(
    workspace: Workspace,
    work: Work,
    task: str,
    arguments: dict[str, Any],
    source: Sequence[Path | Upload] = (),
    shapes: Sequence[Path | Upload] = (),
    *,
    subject: StoredObject | None = None,
) -> Job:
    """`source` becomes the argument of that name, as paths, and `shapes` that of `areas`.

    Uploads are kept until the job ends, and so long it holds the `work`'s claims.
    """
    place = workspace.jobs.make_folder()
    package_parent = str(Path(__file__).parents[2])
    search_path = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), package_parent]))
    with files.explain_write_errors(workspace.home):
        if source:
            arguments = arguments | {"source": [str(path) for path in save_uploads(source, place / UPLOADS)]}
        if shapes:
            arguments = arguments | {"areas": str(save_together(shapes, place / UPLOADS))}
        with (place / "log.txt").open("wb") as log:
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", "engine.jobs.tasks", str(workspace.home), place.name],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=IDLE_THREADS_SLEEP | os.environ | {"PYTHONPATH": search_path},
                **_DETACHED,
            )
    try:
        workspace.claims.take(place.name, work, child.pid)
        job = Job(
            id=place.name,
            title=work.title,
            task=task,
            arguments=arguments,
            pid=child.pid,
            process_started=psutil.Process(child.pid).create_time(),
            subject=subject.record.id if subject else None,
        )
        workspace.jobs.put(job)
    except FrailtyError:
        child.kill()
        shutil.rmtree(place, ignore_errors=True)
        raise
    finally:
        assert child.stdin is not None
        child.stdin.close()  # tells the child that job.json is there
        threading.Thread(target=child.wait, daemon=True).start()  # leaves no zombie
    return job


def start_demo(workspace: Workspace) -> Job:
    """Prepare the demo and a fitted run, unless that is already under way."""
    with files.explain_write_errors(workspace.home):
        workspace.home.mkdir(parents=True, exist_ok=True)
        with FileLock(workspace.home / ".demo.lock"):
            running = [job for job in workspace.jobs.list_active() if job.task == "demo"]
            return running[0] if running else start(workspace, Work("Preparing the simulated demo"), "demo", {})
