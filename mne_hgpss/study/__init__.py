"""From a lab's files to results."""
