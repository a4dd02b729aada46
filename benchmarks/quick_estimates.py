"""The Stress page's quick estimate against the refined figures, under random scenarios on a simulated demo."""

import numpy as np

import engine
from benchmarks.measure import Options, report
from engine.api.losses import estimate_loss_quickly
from engine.scenario.scenario import KINDS

KINDS_DRAWN = ("unemployment", "house_prices", "credit_score", "frailty", "regional_frailty", "uncertainty")


def draw_random_scenario(run: engine.Run, rng: np.random.Generator) -> engine.Scenario:
    """One or two sliders, anywhere in their range."""
    shocks = []
    for kind in rng.choice(KINDS_DRAWN, rng.integers(1, 3), replace=False):
        place = {"around": str(rng.choice(run.areas.ids))} if kind == "regional_frailty" else {}
        shocks.append({"kind": str(kind), "size": rng.uniform(*KINDS[kind].slider_range[:2]), **place})
    return engine.Scenario.of(shocks=shocks)


def run(options: Options) -> None:
    rng, count = np.random.default_rng(6), 3 if options.quick else 20
    demo = engine.create_demo(engine.Workspace(options.folder), loans=100_000, seed=6)
    for model in ("boosted-layered", "linear-spacetime"):
        fitted, errors = engine.fit(demo, model, train=(2004, 2016), name=model), []
        for _ in range(count):
            scenario, severity = draw_random_scenario(fitted, rng), str(rng.choice(["whole", "estimated"]))
            if quick := estimate_loss_quickly(fitted, scenario, severity=severity):
                first, refined = quick.summary(), engine.loss(fitted, scenario=scenario, severity=severity).summary()
                errors.append([100 * abs(first[name] / refined[name] - 1) for name in ("var_99", "es_99")])
        for name, of_measure in zip(("quantile", "shortfall"), np.transpose(errors), strict=True):
            what = f"{model}, {len(errors)} of {count}: the {name}'s largest error (mean {of_measure.mean():.1f}%)"
            report(what, of_measure.max(), "%", most=3)
