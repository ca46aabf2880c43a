"""The arithmetic of the preset `trigger`: a helix from the target, fitted along a road."""
