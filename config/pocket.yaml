# The default methods for a sensor in a trouser pocket.
/**:
  ros__parameters:
    placement: pocket
