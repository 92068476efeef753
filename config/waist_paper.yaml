# Goyal, Ribeiro, Saran and Kumar (2011): Strap-down pedestrian dead-reckoning system.
/**:
  ros__parameters:
    placement: waist
/**/attitude_filter:
  ros__parameters:
    method: disturbance_ekf
/**/step_detector:
  ros__parameters:
    method: displacement_peaks
/**/step_length_estimator:
  ros__parameters:
    method: weinberg
    heading_method: fixed_vector
    weinberg.gain: 0.49
    weinberg.signal: vertical
    weinberg.cutoff_hz: 2.0  # the paper names no filter; unfiltered, its gain overshoots
