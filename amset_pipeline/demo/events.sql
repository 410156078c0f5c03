-- The test from events, each of whose metrics is set against the truth.
SELECT
    metric,
    printf('%+.1f%% ± %.1f%%', 100 * raw_effect, 196 * raw_se) AS lift,
    printf('%+.1f%%', 100 * truth.lift) AS "true lift",
    coalesce(verdict, '') AS verdict,
    recommendation AS advice
FROM decisions
JOIN truth USING (metric)
JOIN experiments USING (experiment, variant)
ORDER BY metric
