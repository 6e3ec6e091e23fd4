"""The default model: a vector autoregression, its M-step and its refinements."""
