-- From the views `originations` and `months` to loan-years, by section 3.1 of Kündig and Sigrist.
-- Statements end in a semicolon at the end of a line.

CREATE TABLE yearly AS
SELECT
    loan_id,
    year(month)::SMALLINT AS year,
    min(month) AS first_month,
    max(month) AS last_month,
    arg_max(balance, month) AS balance,
    arg_max(rate, month) AS rate,
    min(month) FILTER (months_late >= 3) AS default_month,
    min(month) FILTER (exit_code IS NOT NULL) AS exit_month,
    max(exit_code) AS exit_code,
    max(loss) AS loss,
    bool_or(metro) AS metro,
    min(source) AS source,
    count(*) > bit_count(bit_or(1 << month(month)::INT)) AS repeats_a_month
FROM months
GROUP BY ALL;

CREATE TABLE lives AS
SELECT
    loan_id,
    min(first_month) AS first_month,
    max(last_month) AS last_month,
    min(default_month) AS default_month,
    min(exit_month) AS exit_month,
    arg_min(exit_code, exit_month) AS exit_code,
    arg_max(loss, year) AS loss,
    bool_or(metro) AS metro,
    min(source) AS source
FROM yearly
GROUP BY ALL;

CREATE TABLE loans AS
SELECT
    originations.* EXCLUDE (metro),
    coalesce(originations.metro, lives.metro)::INT AS in_metro_area,
    lives.* EXCLUDE (loan_id, metro, loss, source),
    (first_payment + to_months(term::INT - 1))::DATE AS maturity,
    CASE
        WHEN exit_code = 1 AND date_diff('month', exit_month, maturity) <= 1 THEN 'matured'
        WHEN exit_code = 1 THEN 'prepaid'
        WHEN exit_code = 2 THEN 'third-party sale'
        WHEN exit_code = 3 THEN 'short sale or charge-off'
        WHEN exit_code = 9 THEN 'foreclosed and sold'
        WHEN exit_code IN (6, 96) THEN 'repurchased or removed'
        WHEN exit_code IN (15, 16) THEN 'loan sold'
        WHEN exit_code IS NOT NULL THEN 'other'
    END AS exit_reason,
    CASE WHEN exit_code = 1 THEN coalesce(lives.loss, 0) ELSE lives.loss END AS realized_loss,
    CASE
        WHEN first_month IS NULL THEN 'no monthly history'
        WHEN NOT getvariable('all_products') AND (fixed_rate AND term = 360) IS NOT TRUE
            THEN 'not a 30-year fixed-rate loan'
        WHEN off_map.reason IS NOT NULL THEN off_map.reason
        WHEN originated IS NULL OR first_payment IS NULL OR original_balance IS NULL THEN 'no date or balance'
    END AS dropped
FROM originations
LEFT JOIN lives USING (loan_id)
LEFT JOIN off_map USING (zip3);

-- A loan enters a year through its last record of the year before, if that is at most six months old. A new
-- loan that has no record yet enters if its first one comes within three months of its origination.
CREATE VIEW loan_years AS
WITH entries AS (
    SELECT loan_id, year + 1 AS year, balance, rate FROM yearly WHERE month(last_month) >= 7
    UNION ALL
    SELECT loan_id, year(first_month), NULL, NULL FROM loans
    WHERE year(originated) < year(first_month) AND date_diff('month', originated, first_month) <= 3
),
known AS (SELECT max(last_month) + INTERVAL 1 MONTH AS until FROM lives)
SELECT
    loan_id,
    year::BIGINT AS year,
    zip3,
    coalesce(balance, original_balance) AS balance,
    CASE WHEN year < year(until) THEN (year(default_month) IS NOT DISTINCT FROM year)::DOUBLE END AS "default",
    credit_score::FLOAT AS credit_score,
    occupancy,
    units,
    loan_purpose,
    first_time_buyer::FLOAT AS first_time_buyer,
    in_metro_area::FLOAT AS in_metro_area,
    insurance_percent::FLOAT AS insurance_percent,
    debt_to_income::FLOAT AS debt_to_income,
    original_ltv::FLOAT AS original_ltv,
    original_balance::FLOAT AS original_balance,
    multiple_borrowers::FLOAT AS multiple_borrowers,
    (ltv * coalesce(balance / original_balance, 1))::FLOAT AS current_ltv,
    coalesce(rate, original_rate)::FLOAT AS interest_rate,
    greatest(date_diff('month', first_payment, make_date(year, 1, 1)), 0)::FLOAT AS age_months
FROM entries
JOIN loans USING (loan_id)
CROSS JOIN known
WHERE dropped IS NULL
    AND year <= year(until)
    AND year <= coalesce(year(least(default_month, exit_month)), year)
    AND (year <= year(maturity) OR year <= year(last_month));
