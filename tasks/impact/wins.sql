-- The launches behind the sums of the cohorts that have changed.
SELECT cohort, team, date_trunc('month', won_on)::DATE AS month, metric, experiment, variant, phase,
    won_on, effect, effect_sd, is_recorded, is_withdrawn
FROM tested
LEFT JOIN cohorts USING (experiment)
ANTI JOIN standing USING (cohort)
WHERE won_on NOTNULL
ORDER BY cohort, metric, experiment, variant, phase
