"""Replays of the sample with some shocks switched off."""
