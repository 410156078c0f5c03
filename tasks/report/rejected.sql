-- Each metric's rejected rows, with the first of them as an example.
SELECT
    metric,
    count(*) AS rows,
    min({'file': file, 'line': line, 'reason': left(reason, 300)}) AS example
FROM rejected_rows
WHERE in_scope(metric)
GROUP BY metric
ORDER BY rows DESC, metric
LIMIT 1000
