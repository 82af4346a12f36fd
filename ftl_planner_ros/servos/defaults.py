"""The wiring that the driver, the simulator and `ftl servos` assume unless told otherwise."""

PORT = "/dev/ttyUSB0"
BAUD_RATE = 1_000_000
SPOOL_RADIUS_M = 0.01
RATE_HZ = 100.0
MAX_LOAD = 0.5  # of the stall torque
# The servos' own speed limit is this far above the tendons', so that they can catch up.
SPEED_HEADROOM = 2.0
# The factory's P of 640, with no I, lets a tendon at a fifth of the stall torque droop by 0.5 mm.
POSITION_P_GAIN, POSITION_I_GAIN, POSITION_D_GAIN = 2000, 4000, 4000
