-- The variants that the report lists, numbered from 0: the newest, with those that need action first.
CREATE TABLE variants AS
WITH since AS (
    SELECT experiment, variant, max(date) AS since FROM recommendation_changes GROUP BY ALL
), dated AS (
    SELECT *, CASE
        WHEN _progress = 'ended' OR (recommendation = 'no_effect_found' AND running = 0) THEN 'ended'
        -- Such a variant is not judged again when its rows stop. Earlier releases stored no progress.
        WHEN (_progress ISNULL OR (recommendation != 'keep_running' AND running = 0))
            AND report_day() - last_date > {late_days} THEN 'quiet'
        ELSE coalesce(_progress, 'running')
    END AS progress
    FROM advice
), newest AS (
    SELECT
        experiment, variant, phase, title, team, primary_metric, recommendation, reason, risk, best,
        risk_no_gain, risk_fading, risk_harm, launched_on, kind, outcome,
        progress, _wait AS wait, metrics, first_date, last_date, since,
        -- An outcome settles it, unless harm has been shipped.
        (outcome ISNULL OR (outcome = 'shipped' AND recommendation = 'roll_back')) AND CASE recommendation
            WHEN 'keep_running' THEN progress = 'quiet'
            -- It can stop, unless it has.
            WHEN 'no_effect_found' THEN progress = 'running'
            ELSE progress = 'running' OR report_day() - greatest(since, last_date) < 7
        END IS TRUE AS is_due
    FROM dated
    LEFT JOIN since USING (experiment, variant)
    ORDER BY is_due DESC, last_date DESC, experiment, variant
    LIMIT {most}
)
SELECT *, row_number() OVER (
    ORDER BY
        is_due DESC,
        (is_due AND since = report_day()) IS TRUE DESC,
        if(is_due, list_position(['roll_back', 'review', 'ship', 'no_effect_found'], recommendation), NULL),
        recommendation = 'keep_running' AND outcome ISNULL DESC,
        last_date DESC, risk, experiment, variant
) - 1 AS place
FROM newest
