# One movement of the walker. Vectors and angles are in the estimator's own frame: z points up,
# and x points east if `north_referenced` is set, else in some direction that stays fixed.

std_msgs/Header header  # the end of the step, and the frame of the sensor that measured it
builtin_interfaces/Time start

geometry_msgs/Vector3 displacement  # m
float64 heading                     # rad, where the walker faces at the end
uint8 footfalls                     # 1 step, 2 stride, 0 turn on the spot or lift ride

# Errors that are independent from step to step.
float64[9] covariance     # m^2, of the displacement, row-major
float64 heading_variance  # rad^2 added to the heading's random walk

# Errors that all steps have in common.
float64 drift_stddev  # rad/s, of the heading
float64 scale_stddev  # of the length, as a fraction of it

bool north_referenced
builtin_interfaces/Time frame_start  # when the estimator started; a new value means a new frame

PathPoint[] path  # the sensor's way between the two ends; only from the foot and the ankle
