"""What the compiled stages work on: the detector, hits, time slices and output buffers."""
