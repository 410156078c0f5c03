-- Each experiment's cohort: the month of its last row.
CREATE TABLE cohorts AS
SELECT experiment, date_trunc('month', max(last_date))::DATE AS cohort FROM experiments GROUP BY experiment;

-- A digest of all that a cohort's sums rest on: its rows of advice and of details, and its files.
CREATE TABLE bases AS
SELECT cohort, $method || bit_xor(md5_number(fact)) AS basis
FROM (
    SELECT cohort, experiments::VARCHAR AS fact FROM experiments JOIN cohorts USING (experiment)
    UNION SELECT cohort, details::VARCHAR FROM details JOIN cohorts USING (experiment)
    UNION SELECT cohort, part FROM holdings JOIN cohorts USING (experiment)
)
WHERE cohort NOTNULL
GROUP BY cohort;

CREATE TABLE standing AS FROM stored SEMI JOIN bases USING (cohort, basis);
