-- By cohort, team, metric and month: the tests, and the sums over the launches.
CREATE TABLE sums AS
SELECT
    cohort, basis, team, metric, date_trunc('month', coalesce(won_on, last_date))::DATE AS month,
    count(*) AS tests,
    count(won_on) AS wins,
    count(*) FILTER (verdict = 'better') AS better,
    count(won_on) - count(effect) AS unknown_effects,
    count(won_on) FILTER (is_recorded) AS recorded_wins,
    count(won_on) FILTER (is_withdrawn) AS withdrawn_wins,
    total(effect, won_on NOTNULL AND is_withdrawn) AS withdrawn_effect,
    total(effect, won_on NOTNULL) AS effect,
    total_variance(effect_sd) AS variance
FROM tested
LEFT JOIN cohorts USING (experiment)
LEFT JOIN bases USING (cohort)
ANTI JOIN standing USING (cohort)
WHERE date_trunc('month', coalesce(won_on, last_date)) NOTNULL
GROUP BY 1, 2, 3, 4, 5
UNION ALL BY NAME
FROM standing
