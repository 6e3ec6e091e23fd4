"""The joint model's E-step: the exact smoother, and the Kalman filter for causal fills."""
