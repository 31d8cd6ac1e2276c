"""The parts of `plain_simulator`. Nothing here may import syphsim."""
