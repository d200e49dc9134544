"""What the machine offers, and how it fails. Nothing here knows a model."""
