-- The comparisons that the report lists, numbered from 0. Live ones come first: discoveries from
-- the newest, those that are held, and the rest from the most promising.
WITH ranked AS (
    SELECT *, CASE
        WHEN status = 'discovery' AND date = report_day() THEN 0
        WHEN status = 'running' AND reason IS NOT NULL THEN 1
        WHEN status = 'running' THEN 2
        WHEN status = 'discovery' THEN 3
        ELSE 4
    END AS urgency
    FROM standing
    WHERE in_scope(metric)
    ORDER BY urgency, decided_on DESC, lfdr, metric, experiment, variant, phase
    LIMIT {most}
)
SELECT
    row_number() OVER (
        ORDER BY urgency, decided_on DESC, lfdr, metric, experiment, variant, phase
    ) - 1 AS place,
    metric, experiment, variant, phase, status, reason, verdict, decided_on, first_date, days,
    short(lfdr, digits := 8) AS lfdr,
    short(chance, digits := 8) AS chance,
    short(effect, digits := 8) AS effect,
    short(effect_low, digits := 8) AS effect_low,
    short(effect_high, digits := 8) AS effect_high,
    short(_promised) AS promised,
    -- The estimate from the data after a discovery alone, once that has added half as much again.
    short(if(
        decided_se ** 2 >= 1.5 * raw_se ** 2,
        (raw_effect * decided_se ** 2 - decided_effect * raw_se ** 2) / (decided_se ** 2 - raw_se ** 2),
        NULL
    )) AS later_effect
FROM ranked
