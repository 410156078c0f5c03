-- The cohorts' sums together, by team, metric and month.
SELECT
    team, metric, month,
    sum(COLUMNS(['tests', 'wins', 'better', 'unknown_effects', 'recorded_wins', 'withdrawn_wins']))::BIGINT,
    total(sums.withdrawn_effect, sums.withdrawn_wins > 0) AS withdrawn_effect,
    total(sums.effect, sums.wins > 0) AS effect,
    sum(sums.variance ORDER BY sums.variance) AS variance
FROM sums
GROUP BY 1, 2, 3
ORDER BY 1, 2, 3
