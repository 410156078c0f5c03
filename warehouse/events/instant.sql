-- Text as seconds since 1970: an ISO time, which is local unless it has a zone, or a Unix time.
CREATE MACRO instant(x) AS CASE
    WHEN contains(x, '-') THEN epoch_us(try_cast(x AS TIMESTAMPTZ)) / 1e6
    WHEN length(x) = 8 THEN epoch(try_strptime(x, '%Y%m%d')::TIMESTAMPTZ)
    WHEN length(split_part(x, '.', 1)) IN (10, 13, 16, 19)
        THEN try_cast(x AS DOUBLE) / 10 ** (length(split_part(x, '.', 1)) - 10)
END;
