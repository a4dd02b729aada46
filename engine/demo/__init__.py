"""A simulated mortgage book whose truth is known. docs/demo.md describes it."""
