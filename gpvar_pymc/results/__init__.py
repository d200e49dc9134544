"""What users hold: results that read draws or other results, and simulate nothing."""
