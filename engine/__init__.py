"""Frailty Atlas: mortgage credit risk with space-time frailty."""

__version__ = "0.1.0"
