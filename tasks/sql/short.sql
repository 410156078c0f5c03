-- A number to the four digits that a table or a chart can show.
CREATE MACRO short(x) AS if(isfinite(x), CAST(printf('%.4g', x) AS DOUBLE), NULL)
