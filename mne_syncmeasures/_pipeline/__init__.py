"""The one pipeline: MNE input to segments, features, pairs and containers."""
