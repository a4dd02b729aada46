"""The Learn page's lessons: their words, and the small simulations behind their pictures."""
