"""The wiring that the driver, the simulator and `ftl servos` assume unless told otherwise."""

PORT = "/dev/ttyUSB0"
BAUD_RATE = 1_000_000
SPOOL_RADIUS_M = 0.01
RATE_HZ = 100.0
