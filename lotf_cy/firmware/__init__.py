"""The firmware engineer's workflow."""
