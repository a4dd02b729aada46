"""Stored data sets and runs, and background jobs. docs/architecture.md describes the formats."""
