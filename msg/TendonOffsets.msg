# The executor's correction, which the tendon driver adds to a running goal at a bounded rate.
builtin_interfaces/Time motion_start  # that goal's stamp; offsets for any other are ignored
float64[] offsets                     # metres of pull, for each tendon
