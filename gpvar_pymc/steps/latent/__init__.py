"""The step that draws the values which are not seen."""
