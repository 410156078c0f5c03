SELECT
    experiment,
    variant,
    metric,
    verdict,
    days AS day,
    printf('%+.1f%%', 100 * effect) AS lift,
    printf('%.3f', lfdr) AS lfdr,
    printf('%+.1f%%', 100 * true_effect) AS "true lift"
FROM decisions
WHERE status = 'discovery'
ORDER BY decided_on DESC, experiment, variant, metric
LIMIT 6
