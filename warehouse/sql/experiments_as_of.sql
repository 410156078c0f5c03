-- `experiments` as it stood after a day's stage: each variant's last row up to that day.
CREATE MACRO experiments_as_of(as_of) AS TABLE
SELECT * EXCLUDE (date)
FROM experiment_stages
WHERE date <= CAST(as_of AS DATE)
QUALIFY row_number() OVER (PARTITION BY experiment, variant ORDER BY date DESC) = 1
