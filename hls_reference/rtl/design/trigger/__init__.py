"""`trigger_engine` in Amaranth."""
