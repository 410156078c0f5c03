-- A decision has changed if its status, day or verdict has. A shift in lfdr alone is no change.
SELECT
    metric,
    experiment,
    variant,
    phase,
    earlier.status AS old_status,
    later.status AS new_status,
    earlier.decided_on AS old_decided_on,
    later.decided_on AS new_decided_on,
    earlier.verdict AS old_verdict,
    later.verdict AS new_verdict,
    earlier.lfdr AS old_lfdr,
    later.lfdr AS new_lfdr
FROM earlier
FULL JOIN later USING (metric, experiment, variant, phase)
WHERE earlier.status IS DISTINCT FROM later.status
    OR earlier.decided_on IS DISTINCT FROM later.decided_on
    OR earlier.verdict IS DISTINCT FROM later.verdict
ORDER BY metric, experiment, variant, phase
