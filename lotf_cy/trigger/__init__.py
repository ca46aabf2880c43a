"""The preset `trigger`: after fill and connect, a helix from the target for each tracklet."""
