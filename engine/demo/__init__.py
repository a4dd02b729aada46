"""A simulated mortgage book whose truth is known. docs/walkthrough.md describes it."""
