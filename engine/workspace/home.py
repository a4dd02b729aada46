"""The workspace: the folder that holds everything a user has stored."""

from pathlib import Path

from engine.base.errors import StorageError
from engine.base.paths import find_workspace_home
from engine.workspace.cache import Cache
from engine.workspace.claims import Claims
from engine.workspace.formats.backtest import BACKTEST
from engine.workspace.formats.close import CLOSE
from engine.workspace.formats.dataset import DATASET
from engine.workspace.formats.joint import COMPARISON, HISTORIES, JOINT_RUN
from engine.workspace.formats.record import HEADER_ONLY, Format, R
from engine.workspace.formats.run import RUN
from engine.workspace.jobs import Jobs
from engine.workspace.mappings import Mappings
from engine.workspace.object_store import ObjectStore
from engine.workspace.user_files import UserFiles


class Workspace:
    """`home` defaults to `FRAILTY_HOME`, and then to the user's data folder. It is created on the first write."""

    def __init__(self, home: str | Path | None = None) -> None:
        self.home = find_workspace_home(home)
        if self.home.exists() and not self.home.is_dir():
            raise StorageError(f"The workspace {self.home} is a file. Point FRAILTY_HOME at a folder.")
        self.scratch = self.home / "scratch"
        self.claims = Claims(self.home / "claims")
        self.datasets = self._open_store("datasets", "data set", DATASET)
        self.runs = self._open_store("runs", "run", RUN)
        self.backtests = self._open_store("backtests", "backtest", BACKTEST)
        self.histories = self._open_store("histories", "set of histories", HISTORIES)
        self.joint_runs = self._open_store("joint-runs", "joint run", JOINT_RUN)
        self.comparisons = self._open_store("comparisons", "comparison", COMPARISON)
        self.scenarios = self._open_store("scenarios", "scenario", HEADER_ONLY)
        self.economy = self._open_store("economy", "economy table", HEADER_ONLY)
        self.closes = self._open_store("closes", "close", CLOSE)
        self.mappings = Mappings(self.home / "mappings")
        self.user_files = UserFiles(self.home / "user-files.json")
        self.cache = Cache(self.home / "cache", self.scratch)
        self.jobs = Jobs(self.home / "jobs", self.scratch, self.claims)

    def _open_store(self, folder: str, noun: str, format: Format[R]) -> ObjectStore[R]:
        return ObjectStore(self.home / folder, self.scratch, noun, format, self.claims)

    @property
    def is_new(self) -> bool:
        """Whether it holds nothing, and has no job behind it. So a cancelled demo does not start again."""
        return not self.jobs.list_recent() and not any(
            any(object_store.scan()) for object_store in self.object_stores.values()
        )

    @property
    def object_stores(self) -> dict[str, ObjectStore]:
        """Each kind of stored object, under the name that `--kind` takes."""
        return {
            "dataset": self.datasets,
            "run": self.runs,
            "backtest": self.backtests,
            "histories": self.histories,
            "joint-run": self.joint_runs,
            "comparison": self.comparisons,
            "scenario": self.scenarios,
            "economy": self.economy,
            "close": self.closes,
        }

    def with_runs_in(self, folder: Path) -> "Workspace":
        """The same, with another place for runs, where those that are fitted only in passing meet no other."""
        other = Workspace(self.home)
        other.runs = ObjectStore(folder, self.scratch, "run", RUN, self.claims)
        return other

    def inside(self, folder: Path, cache: Path | None = None) -> "Workspace":
        """The one that a stored object holds. Nothing is written there: it has this one's cache, or another."""
        other = Workspace(folder)
        other.scratch, other.cache = self.scratch, Cache(cache or self.cache.folder, self.scratch)
        return other

    def __repr__(self) -> str:
        return f"Workspace({str(self.home)!r})"
