-- One row per comparison that could have been a launch. `won_on` is the day of its launch: by the
-- recorded outcome if there is one, and else by the advice. It is a view, so that no memory
-- is needed for the many comparisons that are only counted.
CREATE VIEW tested AS
WITH advised AS (
    SELECT experiment, variant, arg_max(phase, date) AS phase, max(date) AS date
    FROM launches GROUP BY ALL
),

joined AS (
    SELECT decisions.*, experiments.team AS own_team, outcome,
        launches.effect AS launch_effect, launches.effect_sd AS launch_sd,
        -- A later phase with no result of its own, such as a rollout, leaves the advised one standing.
        if(recommendation IN ('keep_running', 'review'), coalesce(advised.phase, experiments.phase), experiments.phase)
            AS shipped_phase,
        CASE
            WHEN outcome ISNULL THEN if(chosen, launches.date, NULL)
            WHEN outcome = 'shipped' AND decisions.phase = shipped_phase THEN
                coalesce(ended_on, if(advised.phase = shipped_phase, advised.date, experiments.last_date))
        END AS won_on,
        -- A new phase that is only running takes nothing back.
        launches.date NOTNULL AND recommendation != 'ship'
            AND (decisions.phase = experiments.phase OR recommendation != 'keep_running') AS is_withdrawn
    FROM decisions
    LEFT JOIN launches USING (metric, experiment, variant, phase)
    LEFT JOIN advised USING (experiment, variant)
    LEFT JOIN experiments USING (experiment, variant)
    LEFT JOIN details USING (experiment)
    WHERE is_aa IS NOT true AND experiments.kind IS DISTINCT FROM 'holdout'
),

valued AS (
    SELECT *,
        -- Later data may show that the control's mean, which the lift is over, could be zero.
        mean_c NOTNULL AND raw_effect ISNULL AS lacks_lift,
        -- What was shipped without standing advice goes by each metric's own latest posterior.
        outcome NOTNULL AND (launch_effect ISNULL OR is_withdrawn) AS is_unadvised,
        1 - coalesce(current_lfdr, lfdr) AS is_real,
        (effect_high + effect_low) / 2 AS mean_if_real,
        (effect_high - effect_low) / 3.92 AS sd_if_real,
        sqrt(is_real * sd_if_real ** 2 + is_real * (1 - is_real) * mean_if_real ** 2) AS own_sd
    FROM joined
)

SELECT own_team AS team, metric, experiment, variant, phase, verdict, last_date, won_on,
    outcome NOTNULL AS is_recorded,
    outcome ISNULL AND is_withdrawn IS true AS is_withdrawn,
    mean_c NOTNULL AS is_lift,
    CASE WHEN won_on ISNULL OR lacks_lift THEN NULL
        WHEN is_unadvised THEN coalesce(lasting_effect, effect) ELSE launch_effect END AS effect,
    CASE WHEN won_on ISNULL OR lacks_lift THEN NULL
        WHEN is_unadvised THEN own_sd ELSE launch_sd END AS effect_sd
FROM valued;

-- In order, so that every run rounds alike. Launches with no known effect add up to null, not 0.
CREATE MACRO total(effect, is_launch) AS
    if(count(*) FILTER (is_launch) = 0, 0, sum(effect ORDER BY effect) FILTER (is_launch));
CREATE MACRO total_variance(effect_sd) AS
    coalesce(sum(effect_sd ** 2 ORDER BY effect_sd) FILTER (effect_sd NOTNULL), 0);
