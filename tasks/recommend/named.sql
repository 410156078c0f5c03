-- A list of names as it reads in a sentence: "a, b and c", or "a, b, c and 2 more".
CREATE MACRO named(names) AS CASE
    WHEN len(names) = 1 THEN names[1]
    WHEN len(names) <= 4
        THEN array_to_string(list_sort(names)[1:-2], ', ') || ' and ' || list_sort(names)[-1]
    ELSE array_to_string(list_sort(names)[1:3], ', ') || ' and ' || (len(names) - 3) || ' more'
END
