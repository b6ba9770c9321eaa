"""What every layer shares: errors, progress, threads, compilation and limits."""
