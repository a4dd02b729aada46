-- From the views `originations` and `months` to what happened to each loan, and when.
-- Statements end in a semicolon at the end of a line.

CREATE TABLE yearly AS
SELECT
    loan_id,
    year(month)::SMALLINT AS year,
    min(month) AS first_month,
    max(month) AS last_month,
    arg_max(balance, month) AS balance,
    arg_max(rate, month) AS rate,
    max(months_late) AS worst_months_late,
    min(month) FILTER (exit_code IS NOT NULL) AS exit_month,
    max(exit_code) AS exit_code,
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
    max(worst_months_late) AS worst_months_late,
    min(exit_month) AS exit_month,
    arg_min(exit_code, exit_month) AS exit_code,
    bool_or(metro) AS metro,
    min(source) AS source
FROM yearly
GROUP BY ALL;

-- A second pass, over the few loans that were 90 days late or may have been liquidated. `arg_max` skips what is
-- blank, as the rate and the balances often are in a loan's last row. 99 months late stands for a repossession.
CREATE TABLE troubles AS
WITH marked AS (
    SELECT
        months.*,
        lives.exit_code AS final_code,
        months_late >= 3 AND month <= coalesce(exit_month, month) AS late,
        relief AND months_late < 99 AS relieved,
        late AND (getvariable('relief_counts') OR NOT relieved) AS in_default
    FROM months
    JOIN lives USING (loan_id)
    WHERE worst_months_late >= 3 OR lives.exit_code IN (2, 3, 9, 15, 97, 98)
),
summed AS (
    SELECT
        loan_id,
        final_code,
        arg_min(relieved, month) FILTER (late) AS late_in_relief,
        min(month) FILTER (in_default) AS first_late,
        max(month) FILTER (in_default) AS last_late,
        max(month) FILTER (months_late = 0 AND exit_code IS NULL) AS last_current,
        arg_max(months_late, month) AS last_months_late,
        arg_max(reported_loss, month) AS reported_loss,
        coalesce(arg_max(removed, month), arg_max(balance, month)) AS owed,
        coalesce(arg_max(non_interest, month), 0) AS non_interest,
        coalesce(arg_max(forgiven, month), 0) AS forgiven,
        arg_max(rate, month)::DOUBLE AS rate,
        arg_max(unpaid_months, month) AS unpaid_months,
        arg_max(net_costs, month) AS net_costs
    FROM marked
    GROUP BY ALL
)
SELECT
    loan_id,
    late_in_relief,
    first_late,
    -- Fannie Mae's own formula takes 0.35 points off the note rate.
    coalesce((owed - non_interest) * (rate - 0.35) / 1200 * unpaid_months, 0) AS lost_interest,
    coalesce(reported_loss, owed + lost_interest + forgiven + net_costs) AS loss,
    CASE
        WHEN final_code IN (2, 3, 9, 97, 98) THEN 'liquidated'
        WHEN final_code = 15 AND (loss > 0 OR last_months_late >= 3) THEN 'liquidated'
        WHEN first_late IS NULL THEN NULL
        WHEN final_code IN (1, 16) OR last_current > last_late THEN 'cured'
        ELSE 'open'
    END AS default_end
FROM summed;

CREATE TABLE loans AS
SELECT
    (row_number() OVER (ORDER BY loan_id) - 1)::INT AS loan,
    loan_id,
    originations.source IS NOT NULL AS described,
    originations.* EXCLUDE (loan_id, metro),
    coalesce(originations.metro, lives.metro)::INT AS in_metro_area,
    first_month,
    last_month,
    CASE WHEN default_end IS NOT NULL THEN coalesce(first_late, exit_month) END AS default_month,
    default_end,
    coalesce(late_in_relief, false) AS late_in_relief,
    exit_month,
    exit_code,
    (first_payment + to_months(term::INT - 1))::DATE AS maturity,
    CASE
        WHEN exit_code = 1 AND date_diff('month', exit_month, maturity) <= 1 THEN 'matured'
        WHEN exit_code = 1 THEN 'prepaid'
        WHEN exit_code = 2 THEN 'third-party sale'
        WHEN exit_code = 3 THEN 'short sale or charge-off'
        WHEN exit_code = 9 THEN 'foreclosed and sold'
        WHEN exit_code IN (6, 96) THEN 'repurchased or removed'
        WHEN exit_code IN (15, 16) THEN 'loan sold'
        WHEN exit_code IN (97, 98) THEN 'credit event'
        WHEN exit_code IS NOT NULL THEN 'other'
    END AS exit_reason,
    CASE
        WHEN default_end = 'liquidated' THEN loss
        WHEN default_end = 'cured' OR exit_code = 1 THEN 0
    END::DOUBLE AS realized_loss,
    CASE
        WHEN NOT described THEN 'no origination record'
        WHEN first_month IS NULL AND getvariable('has_months') THEN 'no monthly history'
        WHEN NOT getvariable('all_products') AND (fixed_rate AND term = 360) IS NOT TRUE
            THEN 'not a 30-year fixed-rate loan'
        WHEN originated IS NULL OR first_payment IS NULL OR original_balance IS NULL THEN 'no date or balance'
    END AS dropped
FROM originations
FULL JOIN lives USING (loan_id)
LEFT JOIN troubles USING (loan_id);
