"""From files to files: chunk by chunk on one machine, or on a cluster."""
