"""The kernels and the engine in Amaranth. They share formats and tables with the other models."""
