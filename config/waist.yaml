# The default methods for a sensor on the waist or the trunk.
/**:
  ros__parameters:
    placement: waist
