"""The page that ``tsem fill --report`` writes."""
