-- A number to the four digits that a chart can show. One that the page rounds again needs more.
CREATE MACRO short(x, digits := 4) AS
    if(isfinite(x), CAST(printf('%.' || digits || 'g', x) AS DOUBLE), NULL)
