# The default methods for a sensor in the hand.
/**:
  ros__parameters:
    placement: hand
