-- By team, metric and month: the tests, and the sums over the launches that were chosen.
WITH won AS (FROM launches WHERE chosen),

tests AS (
    SELECT experiments.team, metric, verdict, won.date AS won_on,
        -- Later data may show that the control's mean, which the lift is over, could be zero.
        mean_c NOTNULL AND raw_effect ISNULL AS lacks_lift,
        if(lacks_lift, NULL, won.effect) AS effect,
        if(lacks_lift, NULL, won.effect_sd) AS effect_sd,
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
    count(won_on) - count(effect) AS unknown_effects,
    -- In order, so that every run rounds alike. Wins with no known effect add up to null, not 0.
    if(count(won_on) = 0, 0, sum(effect ORDER BY effect)) AS effect,
    coalesce(sum(effect_sd ** 2 ORDER BY effect_sd) FILTER (won_on NOTNULL), 0) AS variance
FROM tests
WHERE month NOTNULL
GROUP BY ALL
ORDER BY ALL
