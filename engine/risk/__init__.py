"""Portfolio losses: simulation and risk measures."""
