"""What a BIDS data set says in the files beside a recording."""
