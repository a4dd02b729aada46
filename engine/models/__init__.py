"""Default models: covariance functions, the two solvers, hazards and explanations."""
