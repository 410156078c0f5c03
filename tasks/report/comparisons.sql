-- Each listed variant's comparisons, numbered from 0. `turn` says which to keep: its primary metric,
-- then gains, losses, guardrails and holds by turns, and then the rest.
CREATE TABLE comparisons AS
WITH kinds AS (
    SELECT standing.*, place,
        coalesce(named.guardrail, {guardrail}) AS is_named_guardrail,
        -- A no-harm test's goal is held to a margin, as a guardrail is.
        variants.kind = 'no_harm' AND coalesce(metric = primary_metric, NOT is_named_guardrail) AS is_bounded,
        (is_named_guardrail OR is_bounded) AND variants.kind != 'holdout' AS guardrail,
        variants.kind = 'holdout' AS is_holdout,
        coalesce(current_lfdr, lfdr) AS no_effect,
        CASE
            WHEN metric = primary_metric THEN 0
            WHEN coalesce(named.guardrail, {guardrail}) THEN 3
            WHEN verdict = 'better' THEN 1
            WHEN verdict = 'worse' THEN 2
            WHEN standing.reason NOTNULL THEN 4
            ELSE 5
        END AS kind
    FROM (
        -- Sorting all of a large day would cost more than the rest of the report.
        FROM standing
        WHERE in_scope(metric) AND ({is_room} OR abs(z) > 2.5 OR verdict NOTNULL OR reason NOTNULL OR {is_named})
    ) AS standing
    JOIN variants USING (experiment, variant, phase)
    LEFT JOIN named USING (metric)
), turns AS (
    SELECT *, if(kind = 5, 1000000, 0) + row_number() OVER (
        PARTITION BY place, kind ORDER BY verdict DESC, no_effect, metric
    ) AS turn
    FROM kinds
), kept AS (
    SELECT *, row_number() OVER (PARTITION BY place ORDER BY turn, kind) AS rank
    FROM turns
    QUALIFY rank <= {most}
)
SELECT
    row_number() OVER (ORDER BY place, kind, turn) - 1 AS row,
    place, rank, experiment, variant, phase, metric, guardrail, is_bounded, is_holdout, status, reason, verdict, decided_on,
    days, lfdr, no_effect, chance, effect, effect_low, effect_high, raw_effect,
    coalesce(_se_factor, 1) AS se_factor, raw_se * se_factor AS se, users_c, users_t, mean_c, mean_t,
    -- A share of users is known by its name, or by having the spread of a yes or a no.
    (least(mean_c, mean_t) >= 0 AND greatest(mean_c, mean_t) <= 1 AND (
        regexp_matches(metric, '(?i)(^|[^a-z])(rate|share|conversion|retention|ctr)($|[^a-z])')
        OR (raw_se * mean_c) ** 2 / (
            mean_t * (1 - mean_t) / users_t + (mean_t / mean_c) ** 2 * mean_c * (1 - mean_c) / users_c
        ) BETWEEN 0.9 AND 1.1
    )) IS TRUE AS is_rate,
    if(no_effect NOTNULL, _difference_se::DOUBLE * se_factor, NULL) AS difference_se,
    _usual_se::DOUBLE AS usual_se,
    _promised::DOUBLE AS promised,
    -- The estimate from the data after a discovery alone, once that has added half as much again.
    if(
        decided_se ** 2 >= 1.5 * raw_se ** 2,
        (raw_effect * decided_se ** 2 - decided_effect * raw_se ** 2) / (decided_se ** 2 - raw_se ** 2),
        NULL
    ) AS later_effect
FROM kept
