# A made-up 1.2 m model. SI units; axes are surge, sway, yaw.
mass: [[24, 0, 0], [0, 32, 1], [0, 1, 2.8]]
damping: [[2, 0, 0], [0, 7, 0.3], [0, 0.3, 1.2]]
hull:
  polygon: [[0.6, 0], [0.3, 0.15], [-0.6, 0.15], [-0.6, -0.15], [0.3, -0.15]]
force_limit: [8, 6, 3]
