"""A fit and a loss simulation on the simulated demo, each in a new process with its imports."""

from pathlib import Path

import engine
from benchmarks.measure import Options, report, time_in_new_process


def fit(home: Path) -> None:
    demo = engine.open_dataset(engine.Workspace(home), "demo")
    engine.fit(demo, "boosted-spacetime", train=(2000, 2014), name="run")


def simulate_loss(home: Path, paths: int) -> None:
    engine.loss(engine.open_run(engine.Workspace(home), "run"), paths=paths, seed=1)


def run(options: Options) -> None:
    engine.create_demo(engine.Workspace(options.folder), loans=20_000 if options.quick else 100_000)
    fitted = time_in_new_process(fit, options.folder)
    report("boosted-spacetime, 2000–2014", fitted.seconds, "s", most=30)
    report("its peak memory", fitted.peak_gb, "GB", most=2)
    time_in_new_process(simulate_loss, options.folder, 100)  # compiles the kernels, which happens once per installation
    report("100,000 paths", time_in_new_process(simulate_loss, options.folder, 100_000).seconds, "s", most=5)
