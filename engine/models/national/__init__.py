"""The nationwide layer: what the year effects γ do next, averaged over all that the data cannot tell."""
