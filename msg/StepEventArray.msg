# A step detector's verdict on a stretch of samples. It is sent at a steady rate even when it is
# empty, so that a subscriber can tell "no steps" from "not decided yet" and from a lost message.

std_msgs/Header header  # the newest sample that the detector has seen, and the sensor's frame

# `events` is complete for the samples stamped from `decided_from` to `decided_until`, both
# included. Each stretch starts one nanosecond after the one before, unless the input had a gap.
builtin_interfaces/Time decided_from
builtin_interfaces/Time decided_until
bool in_stance  # before the first of these events, for a subscriber that missed the earlier ones
StepEvent[] events
