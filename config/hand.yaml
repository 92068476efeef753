# The default methods for a sensor in the hand.
/**:
  ros__parameters:
    placement: hand

/**/step_length_estimator:
  ros__parameters:
    method: harmonic
    heading_method: course_filter
    step_stddev_m: 0.12
    scale_stddev: 0.1
    heading_walk_rad: 0.02
    drift_stddev_rad_s: 0.002
    # For the methods bounce and carried, where they are chosen.
    bounce:  # some arms damp the body's bounce and some add to it, so it counts for less here
      gain: 0.364
      exponent: 0.15
      shuffle_m: 0.006
      largest_m: 0.08
      swinging_m: 0.05
    carried:
      lead: 0.25

/**/attitude_filter:
  ros__parameters:
    method: gait_compass
    gait_ekf:  # where it is chosen
      gyro_bias_rad_s: 0.004  # a phone is calibrated less well than an IMU
