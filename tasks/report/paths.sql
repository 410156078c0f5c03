-- The day-by-day rows of each variant's first comparisons, up to a number of points in all.
-- All days' errors are corrected by what is known today.
WITH drawn AS (
    SELECT row, metric, experiment, variant, phase, se_factor
    FROM comparisons
    QUALIFY sum(least(days, {days})) OVER (ORDER BY rank, place) <= {most}
)
SELECT
    row,
    report_day() - date AS ago,
    raw_effect,
    raw_se * se_factor AS se,
    coalesce(current_lfdr, lfdr) AS no_effect
FROM stages
JOIN drawn USING (metric, experiment, variant, phase)
WHERE in_scope(metric) AND coalesce(raw_effect, current_lfdr) IS NOT NULL AND last_date = date
ORDER BY row, date
