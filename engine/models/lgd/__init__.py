"""Loss given default (LGD)."""
