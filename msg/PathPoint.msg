# Where the sensor was at one moment of a Step.

float64 time                  # s since the start of the step
geometry_msgs/Vector3 offset  # m from where the step started
