string name                 # the file's name
string robot                # name of the robot that made it
string robot_fingerprint    # hash of everything that decides that robot's shapes
string checksum             # identifies these very shapes
string origin               # how they were made
uint32 shape_count
uint32 point_count          # backbone points in a shape, base first
uint32 segment_count
uint32 cluster_count
float64 gamma               # clustering threshold, m
