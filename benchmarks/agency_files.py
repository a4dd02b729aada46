"""Simulated files in Freddie Mac's layout, for the import benchmark."""

from pathlib import Path

import duckdb

MONTHS_PER_LOAN = 50


def write_freddie_files(folder: Path, monthly_rows: int) -> list[Path]:
    """Loans that live for 1 to 99 months. One in fifteen ends 90 days late, and the others are paid off."""
    folder.mkdir()
    origination, performance = folder / "historical_data.txt", folder / "historical_data_time.txt"
    save = "(DELIMITER '|', HEADER false)"
    with duckdb.connect(config={"memory_limit": "2GB", "temp_directory": str(folder / "spill")}) as database:
        database.execute(f"""
            CREATE MACRO period(m) AS (m // 12) * 100 + m % 12 + 1;
            CREATE VIEW ages AS SELECT i // 99 AS n, i % 99 AS age, 'F10Q1' || lpad(n::VARCHAR, 7, '0') AS id,
                24000 + (hash(n) % 180)::INT AS start, 1 + n % 99 AS life, 50000 + 1000 * (hash(n, 1) % 400) AS amount,
                3 + hash(n, 2) % 32 / 8 AS rate FROM range({99 * monthly_rows // MONTHS_PER_LOAN}) t(i);
            COPY (SELECT 600 + hash(n, 3) % 220, period(start + 1), 'N', period(start + 360), 31080, '000', 1, 'P', 80,
                20 + n % 30, amount, 80, rate, 'R', 'N', 'FRM', 'CA', 'SF', (100 + hash(n, 4) % 850) || '00', id, 'P',
                360, '02', 'Other sellers', 'Other servicers', NULL, NULL, 9, NULL, 2, 'N', 7
                FROM ages WHERE age = 0
            ) TO '{origination}' {save};
            COPY (SELECT id, period(start + age), round(amount * (1 - age / 713), 2),
                CASE WHEN n % 15 = 0 THEN greatest(age - life + 5, 0) ELSE 0 END, age, 360 - age, NULL, NULL,
                CASE WHEN age = life - 1 THEN '01' END, NULL, rate, '0.00', {"NULL, " * 13} 75, {"NULL, " * 5} amount
                FROM ages WHERE age < life
            ) TO '{performance}' {save}""")
    return [origination, performance]
