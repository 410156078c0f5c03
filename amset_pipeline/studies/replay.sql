-- How the pipeline's discoveries, and those of a daily look at z, stand on each test's last day.
WITH tests AS (
    SELECT
        metric, experiment, variant, phase,
        arg_max(z, date) AS final_z,
        arg_min(sign(z), date) FILTER (abs(z) > 1.96) AS peeked
    FROM observations
    WHERE problem IS NULL AND z IS NOT NULL
    GROUP BY ALL
),

calls AS (
    SELECT 'peeking' AS rule, final_z, peeked AS direction FROM tests
    UNION ALL
    SELECT 'pipeline', final_z, direction
    FROM tests
    JOIN decisions AS decided
        ON (tests.metric, tests.experiment, tests.variant, tests.phase)
        IS NOT DISTINCT FROM (decided.metric, decided.experiment, decided.variant, decided.phase)
)

SELECT
    rule,
    count(direction) AS discoveries,
    count(*) FILTER (direction * final_z < 1.96) AS did_not_hold_up,
    count(*) FILTER (direction * final_z < 0) AS flipped,
    count(direction) FILTER (abs(final_z) > 3) AS clear_effects_found,
    count(*) FILTER (abs(final_z) > 3) AS clear_effects
FROM (VALUES ('pipeline'), ('peeking')) AS rules (rule)
LEFT JOIN calls USING (rule)
GROUP BY rule
