-- The newest launches, each with the goal that it was expected to lift most surely.
SELECT
    experiment,
    variant,
    date AS launched_on,
    printf('%.1f%%', 100 * risk) AS risk,
    metric AS "main gain",
    printf('%+.1f%%', 100 * launches.effect) AS lift,
    printf('%+.1f%%', 100 * true_effect) AS "true lift"
FROM launches
JOIN decisions USING (metric, experiment, variant, phase)
WHERE kind = 'gain' AND metric NOT IN (SELECT metric FROM guardrails)
QUALIFY row_number() OVER (PARTITION BY experiment, variant ORDER BY z DESC) = 1
ORDER BY date DESC, experiment, variant
LIMIT 6
