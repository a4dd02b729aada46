"""What every other package uses: errors, checked settings, progress, threads, paths and written figures."""
