"""The fitter: lists of hits in, track parameters out. It knows nothing of how they were found."""
