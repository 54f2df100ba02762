"""From stamped samples to an attitude: time, aiding, the estimator and the smoother."""
