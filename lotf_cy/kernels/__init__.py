"""The arithmetic of LOTF's fit and z-projection, in floating point or in fixed point."""
