# Steinhoff and Schiele (2010): Dead reckoning from the pocket. They take the attitude from the
# device; set the attitude filter's method to device to do the same.
/**:
  ros__parameters:
    placement: pocket
/**/attitude_filter:
  ros__parameters:
    method: adaptive_ekf
/**/step_detector:
  ros__parameters:
    method: variance_peaks
/**/step_length_estimator:
  ros__parameters:
    method: fixed
    heading_method: pca2df
    fixed.step_m: 0.795  # half their mean stride; they set it anew for each walk
