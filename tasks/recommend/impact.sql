-- By team, metric and month: the tests, and the sums over the launches that were chosen.
WITH won AS (FROM launches WHERE chosen),

tests AS (
    SELECT experiments.team, metric, verdict, won.date AS won_on, won.effect, won.effect_sd,
        date_trunc('month', coalesce(won.date, decisions.last_date))::DATE AS month
    FROM decisions
    LEFT JOIN won USING (metric, experiment, variant, phase)
    LEFT JOIN experiments USING (experiment, variant)
    WHERE is_aa IS NOT true
)

SELECT
    team, metric, month,
    count(*) AS tests,
    count(won_on) AS wins,
    count(*) FILTER (verdict = 'better') AS better,
    -- In order, so that every run rounds alike.
    coalesce(sum(effect ORDER BY effect) FILTER (won_on NOTNULL), 0) AS effect,
    coalesce(sum(effect_sd ** 2 ORDER BY effect_sd) FILTER (won_on NOTNULL), 0) AS variance
FROM tests
WHERE month NOTNULL
GROUP BY ALL
ORDER BY ALL
