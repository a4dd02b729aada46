"""The user's own loan files: panels, tapes, live books and monthly snapshots, each read into loan records."""
