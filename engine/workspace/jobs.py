"""The files through which a job reports, so that it outlives a page, a reload and a native crash."""

import shutil
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import psutil
from pydantic import BaseModel, ConfigDict

from engine.workspace import files
from engine.workspace.claims import Claims, find_live_process

State = Literal["queued", "running", "done", "failed", "cancelled"]
KEPT_JOBS = 20
UPLOADS = "uploads"


class JobStatus(BaseModel):
    model_config = ConfigDict(frozen=True)

    state: State = "queued"
    share: float = 0.0
    message: str = "Starting"
    """The current step, or why the job failed."""
    dismissed: bool = False
    """Whether a visitor has put the failure away."""

    @property
    def active(self) -> bool:
        return self.state in ("queued", "running")


class Job(BaseModel):
    model_config = ConfigDict(frozen=True)

    id: str
    title: str
    task: str
    """A name in `engine.jobs.tasks.TASKS`."""
    arguments: dict[str, Any]
    pid: int
    process_started: float
    subject: str | None = None
    """The id of the data set or the histories that it works on."""
    status: JobStatus = JobStatus()

    def find_process(self) -> psutil.Process | None:
        """The job's process, if it is alive and its number has not been reused."""
        return find_live_process(self.pid, self.process_started)


@dataclass(frozen=True)
class Jobs:
    """`engine.jobs.processes` starts them."""

    folder: Path
    scratch: Path
    claims: Claims

    def make_folder(self) -> Path:
        """For a job that is about to start. Its name is the job's id, and sorts by time."""
        self._prune()
        place = self.folder / f"{time.time_ns():x}-{uuid.uuid4().hex[:6]}"
        with files.explain_write_errors(self.folder.parent):
            (place / UPLOADS).mkdir(parents=True)
        return place

    def put(self, job: Job) -> None:
        files.write_text(self.folder / job.id / "job.json", job.model_dump_json(exclude={"status"}))

    def get(self, job_id: str) -> Job | None:
        """A job with its present status. One whose process has died without a word counts as failed."""
        try:
            job = Job.model_validate_json((self.folder / Path(job_id).name / "job.json").read_bytes())
        except (OSError, ValueError):
            return None
        alive, status = job.find_process() is not None, JobStatus()
        with suppress(OSError, ValueError):
            status = JobStatus.model_validate_json((self.folder / job.id / "status.json").read_bytes())
        if status.active and not alive:
            self._clear_up(job.id)
            message = "Its process ended unexpectedly. It may have been killed, or run out of memory or disk."
            status = JobStatus(state="failed", share=status.share, message=message)
        return job.model_copy(update={"status": status})

    def list_recent(self) -> list[Job]:
        """Oldest first."""
        return [job for place in sorted(self.folder.glob("*/")) if (job := self.get(place.name))]

    def list_active(self) -> list[Job]:
        return [job for job in self.list_recent() if job.status.active]

    def list_failures(self, task: str, subject_ids: Sequence[str | None] = (None,)) -> list[Job]:
        """Those that nobody has dismissed or tried again."""
        latest = {job.title: job for job in self.list_recent() if job.task == task and job.subject in subject_ids}
        return [job for job in latest.values() if job.status.state == "failed" and not job.status.dismissed]

    def dismiss(self, job_id: str) -> None:
        if (job := self.get(job_id)) and job.status.state == "failed":
            self.report(job.id, job.status.model_copy(update={"dismissed": True}))

    def report(self, job_id: str, status: JobStatus) -> None:
        if not status.active:
            self.claims.release(job_id)
            shutil.rmtree(self.folder / job_id / UPLOADS, ignore_errors=True)
        files.write_text(self.folder / job_id / "status.json", status.model_dump_json())

    def cancel(self, job_id: str) -> None:
        """Stop a job and clear away what it had half written."""
        job = self.get(job_id)
        if job is None or not job.status.active or (process := job.find_process()) is None:
            return
        with suppress(psutil.Error):
            process.suspend()  # so that no report of its own can follow ours
            try:
                self.report(job_id, JobStatus(state="cancelled", share=job.status.share, message="Cancelled"))
            finally:
                process.kill()
        deadline = time.monotonic() + 5
        while job.find_process() and time.monotonic() < deadline:
            time.sleep(0.01)
        self._clear_up(job_id)

    def _clear_up(self, job_id: str) -> None:
        """Remove what a process that was killed had half written."""
        shutil.rmtree(self.folder / job_id / UPLOADS, ignore_errors=True)
        with suppress(OSError):
            for temporary in (self.folder / job_id).glob(".*"):
                temporary.unlink()
        files.sweep(self.scratch)

    def _prune(self) -> None:
        for place in sorted(self.folder.glob("*/"))[:-KEPT_JOBS]:
            if (job := self.get(place.name)) is None or not job.status.active:
                shutil.rmtree(place, ignore_errors=True)
