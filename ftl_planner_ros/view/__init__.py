"""The running system as a picture in 3D, described once for every display."""
