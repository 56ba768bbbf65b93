"""``method="ep"``: the paper's EP, with a site for each patch, on frames that do not overlap."""
