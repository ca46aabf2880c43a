"""The HLS design."""
