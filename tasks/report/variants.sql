-- The variants that the report lists, numbered from 0: the newest, with those that need action first.
CREATE TABLE variants AS
WITH since AS (
    SELECT experiment, variant, max(date) AS since FROM recommendation_changes GROUP BY ALL
), newest AS (
    SELECT
        experiment, variant, phase, title, team, primary_metric, recommendation, reason, risk, best,
        risk_no_gain, risk_fading, risk_harm, launched_on, kind, outcome,
        days_left, metrics, better + worse AS moved, first_date, last_date, since,
        outcome ISNULL AND CASE recommendation
            WHEN 'keep_running' THEN false
            -- It can stop, unless it has.
            WHEN 'no_effect_found' THEN last_date = report_day() AND running > 0
            ELSE report_day() - greatest(since, last_date) < 7
        END IS TRUE AS is_due
    FROM advice
    LEFT JOIN since USING (experiment, variant)
    ORDER BY is_due DESC, last_date DESC, experiment, variant
    LIMIT {most}
)
SELECT *, row_number() OVER (
    ORDER BY
        is_due DESC,
        recommendation = 'no_effect_found',
        (is_due AND since = report_day()) IS TRUE DESC,
        if(is_due, list_position(['roll_back', 'review', 'ship'], recommendation), NULL),
        recommendation = 'keep_running' DESC,
        last_date DESC, risk, experiment, variant
) - 1 AS place
FROM newest
