"""The pendulum, sensor models and the paper's experiments."""
