-- A list of names as it reads in a sentence: the first three, and how many more.
CREATE MACRO named(names) AS
    array_to_string(list_sort(names)[1:3], ', ')
    || if(len(names) > 3, ' and ' || (len(names) - 3) || ' more', '')
