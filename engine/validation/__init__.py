"""Scores, tuning and backtests."""
