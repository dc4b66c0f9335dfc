"""What every layer shares: diagnostics, the cache, files, progress and where work runs."""
