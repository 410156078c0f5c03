-- What each holdout measured, beside the launches between its first day and its last.
WITH held AS (
    SELECT experiment, variant, phase, metric, experiments.last_date,
        -- A single row covers the days that it or its plan gives, and otherwise nobody knows which.
        CASE
            WHEN experiments.first_date < experiments.last_date OR _days_run > 1
                THEN least(experiments.first_date, decisions.last_date - (_days_run - 1)::INTEGER)
            WHEN _days_planned > 1 AND _final_day > 0
                THEN decisions.last_date - (_days_planned - 1)::INTEGER
        END AS first_date,
        -- If the variant is the arm that was held out, the launches' effect is the reverse of its.
        regexp_matches(variant, $held_out) AS is_reversed,
        if(mean_c ISNULL, 1, 1 + raw_effect * sign(mean_c)) AS variant_over_control,
        if(is_reversed, -raw_effect / abs(variant_over_control), raw_effect) AS measured,
        raw_se * coalesce(_se_factor, 1) / if(is_reversed, variant_over_control ** 2, 1) AS se
    FROM held_decisions AS decisions JOIN experiments USING (experiment, variant, phase)
    WHERE kind = 'holdout' AND is_aa IS NOT true
),

paired AS (
    SELECT held.*, won_on, effect, effect_sd,
        -- A launch is live from the next day, and a holdout's result is a mean over all its days.
        (last_date - won_on) / (last_date - first_date + 1) AS share_live
    FROM held
    LEFT JOIN impact_wins AS wins ON wins.metric = held.metric AND won_on BETWEEN first_date AND last_date
)

SELECT experiment, variant, phase, metric, first_date, last_date,
    measured, measured - 1.96 * se AS measured_low, measured + 1.96 * se AS measured_high,
    if(first_date ISNULL, NULL, count(won_on)) AS launches,
    if(first_date ISNULL, NULL, total(effect, won_on NOTNULL)) AS claimed,
    total_variance(effect_sd) AS claimed_variance,
    if(first_date ISNULL, NULL, total(effect * share_live, won_on NOTNULL)) AS expected,
    total_variance(effect_sd * share_live) AS expected_variance
FROM paired
GROUP BY experiment, variant, phase, metric, first_date, last_date, measured, se
ORDER BY 1, 2, 3, 4
