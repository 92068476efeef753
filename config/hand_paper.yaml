# Tian, Zhang, Zhou and Liu (2014): Pedestrian dead reckoning for MARG navigation using a
# smartphone. The network's weights are those of step_network.json.
/**:
  ros__parameters:
    placement: hand
/**/attitude_filter:
  ros__parameters:
    method: adaptive_ekf
/**/step_detector:
  ros__parameters:
    method: norm_peaks
/**/step_length_estimator:
  ros__parameters:
    method: network
    heading_method: rotation_lowpass
