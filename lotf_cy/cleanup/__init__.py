"""What the paper leaves open after merging: duplicate tracks, and unassigned hits."""
