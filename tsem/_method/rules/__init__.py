"""What the data seems always to do, and the fills are made to: one class for each rule."""
