"""Reading and writing hits, tracks, parameters and geometries."""
