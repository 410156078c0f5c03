-- Each listed variant's segments, with how many it has in all. Those that stand out are kept first,
-- then the others of their metrics, and then those of the metrics that lead its page.
WITH own AS (
    SELECT place, row, segments.*, segments.verdict = 'differs' AS differs,
        differs OR uneven_split OR coalesce(chance_differs > 0.5, false) AS stands_out
    FROM segment_effects AS segments
    JOIN variants USING (experiment, variant, phase)
    LEFT JOIN (SELECT place, metric, row FROM comparisons) USING (place, metric)
    WHERE in_scope(metric)
), counted AS (
    SELECT *,
        count(*) OVER of_variant AS total,
        count(*) FILTER (differs) OVER of_variant AS differing,
        count(*) FILTER (verdict = 'untestable') OVER of_variant AS untestable,
        bool_or(stands_out) OVER (PARTITION BY place, metric) AS is_beside_one
    FROM own
    WINDOW of_variant AS (PARTITION BY place)
), ranked AS (
    SELECT *, row_number() OVER (
        PARTITION BY place
        ORDER BY differs DESC, stands_out DESC, is_beside_one DESC, row, share DESC, dimension, segment
    ) AS rank
    FROM counted
    WHERE row NOTNULL
    QUALIFY rank <= {each}
    ORDER BY rank, place
    LIMIT {most}
)
SELECT place, row, dimension, segment, verdict, decided_on, stands_out, uneven_split, share,
    effect, effect_low, effect_high, shared_effect, raw_effect, total, differing, untestable
FROM ranked
ORDER BY place, rank
