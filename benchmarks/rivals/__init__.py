"""One adapter per rival. Each takes a `Case`, and gives the next year's default probabilities."""
