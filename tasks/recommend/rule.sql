-- The rule behind `experiments`, over the view `standing`: rows of `decisions`, each with its
-- `guardrail` flag, the sign of its `good` direction, and whether it is held for a fault in
-- `traffic`. docs/sql.md gives it in words.
WITH phases AS (
    SELECT
        experiment,
        variant,
        phase,
        count(*) AS metrics,
        count(*) FILTER (verdict = 'better') AS better,
        count(*) FILTER (verdict = 'worse') AS worse,
        count(*) FILTER (status = 'running') AS running,
        max(chance) FILTER (status = 'running' AND NOT guardrail) AS chance,
        min(first_date) AS first_date,
        max(last_date) AS last_date,
        max(decided_on) AS decided_on,
        min(settled_on) AS settled_from,
        coalesce(bool_or(is_aa), false) AS is_aa,
        count(z) = 0 AS is_empty,
        min(reason) AS any_reason,
        min(reason) FILTER (traffic) AS traffic_reason,
        list(metric) FILTER (verdict = 'better' AND NOT guardrail) AS gains,
        list(metric) FILTER (verdict = 'better' AND NOT guardrail AND direction * z < 0) AS reversed,
        list(metric) FILTER (verdict = 'better' AND NOT guardrail AND z IS NULL) AS unfounded,
        list(metric) FILTER (verdict = 'worse' AND NOT guardrail) AS losses,
        list(metric) FILTER (verdict = 'worse' AND guardrail) AS breaches,
        list(metric) FILTER (verdict IS NULL AND z IS NULL) AS untested,
        list(metric) FILTER (verdict IS NULL AND z IS NULL AND guardrail) AS unguarded,
        list(metric) FILTER (probably_worse AND status = 'running') AS open_threats,
        list(metric) FILTER (probably_worse AND status = 'ended') AS ended_threats,
        min(lfdr) FILTER (verdict = 'better' AND NOT guardrail) AS gain_lfdr
    FROM (SELECT *, lfdr <= 0.5 AND good * z < 0 AS probably_worse FROM standing)
    GROUP BY ALL
),

latest AS (
    SELECT * REPLACE (min(settled_from) OVER (PARTITION BY experiment) AS settled_from)
    FROM phases
    QUALIFY row_number() OVER (
        PARTITION BY experiment, variant ORDER BY first_date DESC NULLS LAST, last_date DESC, phase DESC
    ) = 1
),

-- The arms of one phase share their assignment, so a fault in one casts doubt on all.
arms AS (
    SELECT
        *,
        min(variant) FILTER (is_empty OR traffic_reason IS NOT NULL)
            OVER (PARTITION BY experiment, phase) AS faulty_arm,
        'Better on ' || named(gains) AS gain,
        ' Could not be tested: ' || named(untested) || '.' AS gaps,
        if(gain_lfdr > 0.1, printf(
            ' The evidence was modest: the chance of no effect was %.0f%%.', 100 * gain_lfdr
        ), NULL) AS doubt
    FROM latest
),

judged AS (
    SELECT *, CASE
        WHEN traffic_reason IS NOT NULL THEN
            ['review', 'Its traffic cannot be trusted. ' || traffic_reason]
        WHEN is_empty THEN
            ['review', concat('No metric can be tested. ', any_reason)]
        WHEN is_aa AND better + worse > 0 THEN
            ['review', 'It is an A/A test, yet it has a discovery. Check assignment and logging.']
        WHEN breaches IS NOT NULL THEN
            ['roll_back', 'It harms a guardrail: ' || named(breaches) || '.']
        WHEN losses IS NOT NULL AND gains IS NULL THEN
            ['roll_back', 'Worse on ' || named(losses) || ', with no gain to set against it.']
        WHEN losses IS NOT NULL THEN
            ['review', gain || ', but worse on ' || named(losses) || '.']
        WHEN gains IS NOT NULL AND faulty_arm IS NOT NULL THEN
            ['review', gain || ', but the arm ' || faulty_arm
                || ' is empty or its traffic is at fault, so assignment may be broken.']
        WHEN unfounded IS NOT NULL AND len(list_concat(unfounded, reversed)) = len(gains) THEN
            ['review', 'It was called better on ' || named(gains)
                || ', but the data for ' || named(unfounded) || ' has since been withdrawn.']
        WHEN len(reversed) = len(gains) THEN
            ['review', 'It was called better on ' || named(gains)
                || ', but the estimate has since changed sign.']
        WHEN gains IS NOT NULL AND unguarded IS NOT NULL THEN
            ['review', gain || ', but a guardrail cannot be tested: ' || named(unguarded) || '.']
        WHEN gains IS NOT NULL AND ended_threats IS NOT NULL THEN
            ['review', gain || ', but it ended probably worse on ' || named(ended_threats) || '.']
        WHEN gains IS NOT NULL AND open_threats IS NOT NULL THEN
            ['keep_running', gain || ', but probably worse on ' || named(open_threats) || '.']
        WHEN gains IS NOT NULL THEN
            ['ship', concat(gain, ', and no metric was found worse.', doubt, gaps)]
        WHEN running > 0 THEN
            ['keep_running', concat(
                if(better > 0, 'Only guardrails are better so far.', 'No discovery yet.'), gaps)]
        ELSE
            ['no_effect_found', concat(
                if(better > 0, 'Only guardrails are better.', 'It ended with no discovery.'), gaps)]
    END AS ruling
    FROM arms
)

SELECT
    experiment, variant, phase, ruling[1] AS recommendation, ruling[2] AS reason,
    metrics, better, worse, running, chance, first_date, last_date, decided_on,
    settled_from AS _settled_from
FROM judged
