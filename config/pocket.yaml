# The default methods for a sensor in a trouser pocket.
/**:
  ros__parameters:
    placement: pocket

/**/step_length_estimator:
  ros__parameters:
    method: harmonic
    heading_method: course_filter
    step_stddev_m: 0.14
    scale_stddev: 0.09
    heading_walk_rad: 0.015
    drift_stddev_rad_s: 0.002
    # For the method bounce, where it is chosen.
    bounce:
      gain: 0.331  # the thigh swings, which adds to the bounce
      exponent: 0.36
      cadence_exponent: 0.1
      turning_m_rad: 0.008

/**/attitude_filter:
  ros__parameters:
    method: gait_compass
    gait_compass:
      drift_rad_s: 0.004  # the swing of a thigh makes a gyroscope drift
    gait_ekf:  # where it is chosen
      gyro_bias_rad_s: 0.004  # a phone is calibrated less well than an IMU
