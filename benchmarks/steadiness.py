"""How far the default model's 99% quantile and shortfall move from seed to seed, beside the errors that they state."""

import numpy as np

import engine
from benchmarks.measure import Options, report

PATHS = 10_000
BOOKS: dict[str, tuple[int, int]] = {
    "the demo": (100_000, 2021),
    "after the spike": (100_000, 2020),
    "small": (15_000, 2014),
}
"""The loans ever made, and the window's last year."""


def run(options: Options) -> None:
    workspace = engine.Workspace(options.folder)
    for name, (loans, last_year) in BOOKS.items():
        demo = engine.create_demo(workspace, name, loans=loans // 10 if options.quick else loans)
        fitted = engine.fit(demo, train=(2000, last_year), name=name)
        for severity in ("whole", "estimated"):
            seeds = range(10 if options.quick else 60)
            found = [engine.loss(fitted, paths=PATHS, seed=seed, severity=severity).summary() for seed in seeds]
            for key, most in (("var_99", 1.5), ("es_99", None)):
                values, stated = np.array([(each[key], each[f"{key}_se"]) for each in found]).T
                spread, said = 100 * values.std(ddof=1) / values.mean(), 100 * stated.mean() / values.mean()
                report(
                    f"{name}, {found[0]['loans']:,} loans, {severity}: {key} (stated {said:.2f}%)",
                    spread,
                    "%",
                    most=most,
                )
