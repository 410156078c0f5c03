-- The sums over a period's launches.
SELECT {key},
    bool_or(is_lift) AS is_lift,
    count(*) AS launches,
    count(*) FILTER (is_recorded) AS recorded,
    count(*) FILTER (is_withdrawn) AS withdrawn,
    count(*) - count(effect) AS unknown_effects,
    total(effect, is_withdrawn) AS withdrawn_effect,
    total(effect, true) AS effect,
    total_variance(effect_sd) AS variance
FROM won
GROUP BY {key}
ORDER BY {key}
