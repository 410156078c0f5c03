-- One user's mean, and standard deviation over that mean, by each comparison's latest row. The
-- variance comes from the standard error, which allows for ratios and covariates.
WITH latest AS (
    SELECT baseline, se / sqrt(1 / count_c + 1 / count_t) AS sd
    FROM {table}
    WHERE metric = {metric} AND problem IS NULL AND baseline <> 0 AND se > 0 AND count_c > 0 AND count_t > 0
    QUALIFY row_number() OVER (PARTITION BY experiment, variant, phase ORDER BY date DESC) = 1
)
SELECT count(*), quantile_disc(baseline, 0.5), median(sd / abs(baseline)) FROM latest
