"""Tools that drive the product from outside. The benchmarks use them too, so they hold no case and no threshold."""
