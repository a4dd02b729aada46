"""Readers, the loan-year panel, geography and the simulated demo."""
