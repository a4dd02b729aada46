"""Work that runs beside a page: child processes, the queue for simulations, and the warm-up."""
