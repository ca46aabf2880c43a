"""The track finder: it checks the input, and drives the compiled stages over batches of events."""
