"""Helix fits to measurements of any kind. Nothing here knows how they were chosen."""
