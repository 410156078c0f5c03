-- Every launch for a gain, against the truth. The demo's goals are good when up, and its guardrails when down.
WITH judged AS (
    SELECT
        any_value(risk) AS risk,
        NOT bool_or(margin IS NULL AND true_effect > 0) AS no_gain,
        coalesce(bool_or(true_effect > margin), false) AS harmed
    FROM launches
    JOIN decisions USING (metric, experiment, variant, phase)
    LEFT JOIN guardrails USING (metric)
    WHERE kind = 'gain'
    GROUP BY experiment, variant
)
SELECT
    count(*) AS "advised to ship",
    count(*) FILTER (NOT (no_gain OR harmed)) AS sound,
    count(*) FILTER (no_gain) AS "no real gain",
    count(*) FILTER (harmed) AS "past a margin",
    CAST(sum(risk) AS DECIMAL(9, 1)) AS "expected wrong"
FROM judged
