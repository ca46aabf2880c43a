"""What hls_reference raises."""


class HlsError(ValueError):
    """A missing tool, a failed build or an unusable file. The message says which."""
