# One thing that a step detector saw.

uint8 FOOTFALL=0      # the end of a step, seen from the waist, a pocket or a hand
uint8 STANCE_START=1  # stamped with the first sample at which the foot is planted
uint8 STANCE_END=2    # stamped with the first sample at which it no longer is
uint8 JUMP=3          # a jump on the spot, by which two devices align their clocks

builtin_interfaces/Time stamp
uint8 kind

# For FOOTFALL only: how long the step took, and whether it is one footfall or a stride of two.
builtin_interfaces/Duration duration
uint8 footfalls
