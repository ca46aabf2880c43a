"""CSV, Parquet and ROOT: from bytes to named columns, and back."""
