SELECT
    coalesce(metric, 'all') AS metric,
    count(*) AS comparisons,
    count(*) FILTER (true_effect <> 0) AS "real effects",
    count(*) FILTER (status = 'discovery') AS discoveries,
    count(*) FILTER (status = 'discovery' AND true_effect <> 0) AS "true",
    count(*) FILTER (status = 'discovery' AND true_effect = 0) AS "false",
    CAST(coalesce(sum(lfdr) FILTER (status = 'discovery'), 0) AS DECIMAL(9, 1)) AS "expected false"
FROM decisions
GROUP BY ROLLUP (decisions.metric)
ORDER BY decisions.metric NULLS LAST
