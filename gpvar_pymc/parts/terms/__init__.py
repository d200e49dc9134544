"""The terms of the mean. ``term`` has their base class."""
