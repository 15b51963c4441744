"""Start-up, settings, logs, monitoring and warm-up."""
