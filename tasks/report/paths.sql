-- The day-by-day rows of the first listed comparisons, up to a number of points in all.
WITH drawn AS (
    SELECT place, metric, experiment, variant, phase
    FROM listed
    QUALIFY sum(least(days, {days})) OVER (ORDER BY place) <= {most}
)
SELECT
    place,
    list(report_day() - date ORDER BY date) AS ago,
    list(short(raw_effect) ORDER BY date) AS raw_effect,
    list(short(raw_se) ORDER BY date) AS raw_se,
    list(short(lfdr) ORDER BY date) AS lfdr
FROM stages
JOIN drawn USING (metric, experiment, variant, phase)
WHERE in_scope(metric) AND raw_effect IS NOT NULL AND last_date = date
GROUP BY place
ORDER BY place
