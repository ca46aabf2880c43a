"""Events and tracks in memory, and their conversion from and to other libraries' tables."""
