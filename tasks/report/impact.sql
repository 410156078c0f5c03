-- Each metric's launches added up: over all time, by quarter and by month, for all teams and for each.
-- A null quarter, month or team stands for all of them, and an empty team for the launches that have none.
CREATE TABLE totals AS
WITH own AS (
    SELECT * REPLACE (coalesce(team, '') AS team), _variance AS variance,
        date_trunc('quarter', month)::DATE AS quarter
    FROM impact
), summed AS (
    SELECT team, quarter, month, metric,
        sum(tests)::BIGINT AS tests,
        sum(wins)::BIGINT AS wins,
        sum(unknown_effects)::BIGINT AS unknown_effects,
        sum(withdrawn_wins)::BIGINT AS withdrawn_wins,
        sum(withdrawn_effect ORDER BY withdrawn_effect) FILTER (withdrawn_wins > 0) AS withdrawn_effect,
        sum(effect ORDER BY effect) FILTER (wins > 0) AS effect,
        coalesce(sum(variance ORDER BY variance), 0) AS variance,
        sum(better) AS better
    FROM own
    GROUP BY metric, ROLLUP (team), ROLLUP (quarter, month)
)
SELECT * EXCLUDE (better)
FROM summed
WHERE wins > 0
    AND (team ISNULL OR EXISTS (FROM own WHERE team != '' AND wins > 0))
QUALIFY row_number() OVER (
    ORDER BY team NOTNULL, quarter DESC NULLS FIRST, month DESC NULLS FIRST, better DESC, metric, team
) <= {most}
ORDER BY quarter DESC NULLS FIRST, month DESC NULLS FIRST,
    max(better) OVER (PARTITION BY metric) DESC, metric, team NULLS FIRST
