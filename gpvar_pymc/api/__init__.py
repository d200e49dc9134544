"""The model and fit objects that users hold."""
