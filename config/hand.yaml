# The default methods for a sensor in the hand.
/**:
  ros__parameters:
    placement: hand

/**/step_length_estimator:
  ros__parameters:
    bounce:
      gain: 0.36
      largest_m: 0.07
    carried:
      lead: 0.25
