"""The helix stage of the preset "refined". Internal: use TrackFinder."""
