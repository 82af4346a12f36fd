# In each field, 0 keeps the controller's default and -1 removes the check.
string name
float64 position
float64 velocity
float64 acceleration
