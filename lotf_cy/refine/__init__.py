"""The helix stage: runs finding, resolving and the fitter on a slice, and writes its tracks."""
