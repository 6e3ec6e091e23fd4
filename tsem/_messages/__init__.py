"""All that tsem says: errors, and notes, which are records until ``wording`` words them."""
