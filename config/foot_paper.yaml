# Ilyas, Cho, Baeg and Park (2015): a foot-mounted INS with zero-velocity and straight-trajectory
# updates. The paper gives no thresholds or noise figures, so those are the methods' defaults.
/**:
  ros__parameters:
    placement: foot

/**/attitude_filter:
  ros__parameters:
    use_magnetometer: false

/**/step_detector:
  ros__parameters:
    method: angular_rate_energy

/**/step_length_estimator:
  ros__parameters:
    method: zupt_ekf
    use_barometer: false
    zupt_ekf:
      lock_after_s: 5.0
      stride_stddev_m: 0.04
      scale_stddev: 0.02
      heading_walk_rad: 0.005
      drift_stddev_rad_s: 0.001
