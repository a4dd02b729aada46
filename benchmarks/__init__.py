"""Speed, memory and accuracy targets. `./run benchmarks --help` lists them, and docs/performance.md the results."""
