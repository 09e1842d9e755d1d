"""The measures, one module each. Use them through the top-level package."""
