"""Read the files that loggers, portals and spreadsheets write, and write tables back."""
