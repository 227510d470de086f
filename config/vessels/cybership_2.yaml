# CyberShip II, a model of a supply ship (NTNU). Hull, matrices and force limit are the
# parameters of the CommonOcean vessel models. SI units; axes are surge, sway, yaw.
mass: [[25.8, 0, 0], [0, 33.8, 1.095], [0, 1.095, 2.76]]
damping: [[0.7225, 0, 0], [0, 0.8897, 7.25], [0, -0.0313, 1.9]]
hull: {length: 1.255, beam: 0.29}
force_limit: [2, 1.5, 1.5]

# Assumed: the Coriolis matrix follows from the mass matrix, and damping is linear at these speeds.
coriolis: full
