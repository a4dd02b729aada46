"""The user's own loan files: a panel with a row per loan and year, or a tape with a row per loan."""
