"""Building, reducing, converting and reading result containers."""
