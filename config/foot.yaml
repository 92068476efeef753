# The default methods for a sensor on the foot.
/**:
  ros__parameters:
    placement: foot

/**/step_detector:
  ros__parameters:
    method: calmest

/**/step_length_estimator:
  ros__parameters:
    method: aided_ins
