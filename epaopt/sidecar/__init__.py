"""The YAML file beside a network that says what to optimise: its schema, loading and messages."""
