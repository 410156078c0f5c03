-- `decisions` as it stood after a day's stage: each comparison's last row up to that day.
CREATE MACRO decisions_as_of(as_of) AS TABLE
SELECT * EXCLUDE (date)
FROM stages
WHERE date <= CAST(as_of AS DATE)
QUALIFY row_number() OVER (PARTITION BY metric, experiment, variant, phase ORDER BY date DESC) = 1
