"""The forms that data comes in. Each becomes a pandas frame, and is given back as it came."""
