# The wall around a path, in the arm's frame: radii, a mesh or both. Empty means none. Units are SI.
# A planner's response has one, to be copied into the executor's goal.
float64[] centreline                # x, y and z of up to 100,000 points inside it, entry first
float64[] radii                     # at each of those, or empty
float32[] vertices                  # x, y and z of each of the mesh's points, or empty
uint32[] faces                      # the three vertices of each of up to 100,000 triangles
float64 tolerance                   # how far a thinned wall may be from the one that was given
