"""A simulated file of monthly snapshots, for the import benchmark."""

from pathlib import Path

import duckdb

from benchmarks.agency_files import MONTHS_PER_LOAN


def write_snapshots(path: Path, rows: int) -> Path:
    """Loans that live for 1 to 99 months. One in fifteen ends 120 days late, and the others vanish."""
    with duckdb.connect(config={"memory_limit": "2GB"}) as database:
        database.execute(f"""
            CREATE VIEW ages AS SELECT i // 99 AS n, i % 99 AS age, 1 + n % 99 AS life
                FROM range({99 * rows // MONTHS_PER_LOAN}) t(i);
            COPY (SELECT 'L' || n AS loan_id,
                last_day(DATE '2000-01-01' + to_months((hash(n) % 180 + age)::INT)) AS as_of_date,
                (100 + hash(n, 4) % 850) || '01' AS zip,
                round((50000 + 1000 * (hash(n, 1) % 400)) * (1 - age / 713), 2) AS current_balance,
                CASE WHEN n % 15 = 0 THEN 30 * greatest(age - life + 5, 0) ELSE 0 END AS days_past_due,
                600 + hash(n, 3) % 220 AS fico, 3 + hash(n, 2) % 32 / 8 AS note_rate, 20 + n % 30 AS dti
                FROM ages WHERE age < life
            ) TO '{path}'""")
    return path
