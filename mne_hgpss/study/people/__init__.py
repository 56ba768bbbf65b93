"""From a data set to each person's averages, on common times."""
