# The default methods for a phone that is carried any way, which may change during the walk.
/**:
  ros__parameters:
    placement: phone

/**/step_length_estimator:
  ros__parameters:
    step_stddev_m: 0.12
    scale_stddev: 0.1
    heading_walk_rad: 0.02
    drift_stddev_rad_s: 0.002

/**/attitude_filter:
  ros__parameters:
    method: gait_compass
