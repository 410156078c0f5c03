-- An id as text. One null turns a data frame's whole ids into floats. Trimming is slow.
CREATE MACRO id(x) AS coalesce(
    CASE
        WHEN typeof(x) IN ('DOUBLE', 'FLOAT') THEN regexp_replace(x::VARCHAR, '\.0$', '')
        WHEN contains(x::VARCHAR, chr(9)) THEN trim(x::VARCHAR, chr(9) || chr(160) || ' ')
        WHEN contains(x::VARCHAR, ' ') OR contains(x::VARCHAR, chr(160)) THEN trim(x::VARCHAR)
        ELSE x::VARCHAR
    END,
    ''
);

-- Text as a number: null for a blank, and infinite for junk.
CREATE MACRO number(x) AS coalesce(
    nullif(try_cast(x AS DOUBLE), 'nan'),
    CASE
        WHEN x ISNULL OR lower(trim(x)) IN ('', 'na', 'n/a', '#n/a', 'nan', 'null', 'none', '\n') THEN NULL
        WHEN lower(trim(x)) IN ('true', 't', 'yes', 'y') THEN 1
        WHEN lower(trim(x)) IN ('false', 'f', 'no', 'n') THEN 0
        ELSE 'inf'::DOUBLE
    END
);
