"""A simulated mortgage book whose truth is known. docs/reference/dashboard.md describes it."""
