"""The simulator, forecasts and responses: arrays in, labelled arrays out."""
