"""Events and tracks from what people hold in memory: lists, arrays and tables."""
