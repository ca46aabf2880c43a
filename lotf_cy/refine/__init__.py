"""The helix stage: it builds track candidates from LOTF's tracks, and keeps the best."""
