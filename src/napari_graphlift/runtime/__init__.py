"""What every layer shares: errors, progress, threads, compilation, limits and safe file access."""
