"""All that only older model files and pickles need."""
