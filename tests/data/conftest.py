import itertools

import pytest

import engine


@pytest.fixture
def load(workspace, tmp_path):
    """Imports text, bytes or paths, and gives the data set."""
    numbers = itertools.count()

    def load(source, **options):
        if isinstance(source, str | bytes):
            (path := tmp_path / "book.csv").write_bytes(source.encode() if isinstance(source, str) else source)
            source = path
        return engine.import_loans(workspace, source, f"book-{next(numbers)}", **options)

    return load
