-- The users with several rows, among those whose hashes are `suspects`.
CREATE TABLE repeated AS
SELECT experiment, phase, user_id, count(*) AS rows, count(DISTINCT variant) AS arms
FROM parsed
WHERE hash(experiment, phase, user_id) IN (FROM suspects)
GROUP BY ALL
HAVING rows > 1;

CREATE VIEW mixed AS FROM repeated WHERE arms > 1;
