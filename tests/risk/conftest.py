import numpy as np
import pytest
from scipy.special import expit

import engine
from engine.demo.plain import simulate_plain_panel

# Each predictor's mean, sd, and effect on the log-odds per sd.
PREDICTORS = {
    "unemployment_rate": (7, 2, 0.5),
    "hpi_growth": (3, 8, -0.5),
    "gdp_growth": (3, 3, -0.5),
    "current_ltv": (75, 15, 0.5),
    "rate_spread": (0, 1, 0.5),
    "credit_score": (720, 50, -0.5),
    "debt_to_income": (35, 8, 0.5),
}


@pytest.fixture(scope="session")
def responsive(tmp_path_factory):
    """A run on loans whose risk depends on every predictor that a shock moves. 2002 and 2004 were bad years."""
    rng = np.random.default_rng(0)
    frailty = np.array([0, 0, 1, 0, 1, 0])[:, None] + rng.normal(0, 0.4, (6, 30))
    panel, _ = simulate_plain_panel(frailty, 3000, rng)
    area = panel["zip3"].factorize(sort=True)[0]
    log_odds = -3.5 + frailty[panel["year"] - 2000, area]
    for name, (mean, sd, effect) in PREDICTORS.items():
        standard = rng.uniform(-(3**0.5), 3**0.5, len(panel))
        panel[name] = mean + sd * standard
        log_odds += effect * standard
    panel["default"] = (rng.random(len(panel)) < expit(log_odds)).astype(float)
    workspace = engine.Workspace(tmp_path_factory.mktemp("responsive"))
    loans = engine.import_loans(workspace, panel.drop(columns=["x1", "x2", "x3"]), "loans")
    return engine.fit(loans, "boosted-layered", train=(2000, 2004), name="run", boosting=engine.TreeSettings(trees=60))
