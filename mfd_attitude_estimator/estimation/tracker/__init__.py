"""The bank of Kalman filters that tracks small errors, and the sensors' own."""
