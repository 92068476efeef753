# The default methods for a sensor in a trouser pocket.
/**:
  ros__parameters:
    placement: pocket

/**/step_length_estimator:
  ros__parameters:
    bounce:
      gain: 0.334  # the thigh's swing adds to the body's bounce
      turning_m_rad: 0.008
