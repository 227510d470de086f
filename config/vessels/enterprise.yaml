# C/S Enterprise I (NTNU Marine Cybernetics Laboratory). The matrices are from NTNU course
# material; the thruster layout is the laboratory's. SI units; axes are surge, sway, yaw.
mass: [[16, 0, 0], [0, 24, 0.53], [0, 0.53, 2.8]]
damping: [[0.66, 0, 0], [0, 1.3, 2.8], [0, 0, 1.9]]
hull: {length: 1.105, beam: 0.248}

# Assumed: the Coriolis matrix follows from the mass matrix.
coriolis: full

# Two Voith-Schneider units and a bow tunnel; the force limit is derived from them.
# Assumed: the limits, which come with no unit, are newtons, and the Voith-Schneider units turn
# their thrust at once. The names are ours.
thrusters:
  - {name: port, type: azimuth, position: [-0.4574, -0.055], limit: 1}
  - {name: starboard, type: azimuth, position: [-0.4574, 0.055], limit: 1}
  - {name: tunnel, type: tunnel, position: [0.3875, 0], limit: 0.5}
