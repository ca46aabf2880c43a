"""What follows from fitted tracks."""
