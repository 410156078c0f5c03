-- Users with several rows. Hashes find the few suspects without holding every id in memory.
CREATE TABLE suspects AS
SELECT hash(experiment, phase, user_id) AS code FROM parsed GROUP BY code HAVING count(*) > 1;

CREATE TABLE repeated AS
SELECT experiment, phase, user_id, count(*) AS rows, count(DISTINCT variant) AS arms
FROM parsed
WHERE hash(experiment, phase, user_id) IN (FROM suspects)
GROUP BY ALL
HAVING rows > 1;

CREATE VIEW mixed AS FROM repeated WHERE arms > 1;
