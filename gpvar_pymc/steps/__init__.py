"""The step methods, one per file. ``sweep.py`` holds their order."""
