"""Losses over several years: prepayment, projections and allowances. docs/lifetime.md has the method."""
