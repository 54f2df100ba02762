"""The estimator under the interfaces of the imu_tools nodes."""
