"""The RTL. `design` describes it in Amaranth; the other modules take it through the tools."""
