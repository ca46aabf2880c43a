"""The compiled reconstruction, a module for each phase. Internal: use TrackFinder."""
