"""Figures, shared by the pages and the report. They draw what they are given, and escape users' text."""
