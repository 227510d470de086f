# C/S Drillship, from the handbook of the NTNU Marine Cybernetics Laboratory: 127.92 kg and
# 61.967 kg m^2, plus the added mass diag(3.262, 28.89, 13.98). SI units; axes are surge, sway, yaw.
# Assumed: the centre of gravity is at the origin, and the Coriolis matrix follows from the mass.
mass: [[131.182, 0, 0], [0, 156.81, 0], [0, 0, 75.947]]
damping: [[2.332, 0, 0], [0, 4.673, 0], [0, 0, 0.01675]]
coriolis: full
hull: {length: 2.578, beam: 0.44}
seakeeping: {displacement: 127.92}

# Six azimuths; their angles and the force limit are derived from this layout.
# Assumed: each gives its 1.5 N astern as well as ahead. The laboratory's drivers do not, so
# use drillship_mclab.yaml to drive them. The names are ours.
thrusters:
  - {name: bow, type: azimuth, position: [1.0678, 0], limit: 1.5, slew_rate: 2}
  - {name: bow_port, type: azimuth, position: [0.9344, -0.11], limit: 1.5, slew_rate: 2}
  - {name: bow_starboard, type: azimuth, position: [0.9344, 0.11], limit: 1.5, slew_rate: 2}
  - {name: stern, type: azimuth, position: [-1.1644, 0], limit: 1.5, slew_rate: 2}
  - {name: stern_port, type: azimuth, position: [-0.9911, -0.1644], limit: 1.5, slew_rate: 2}
  - {name: stern_starboard, type: azimuth, position: [-0.9911, 0.1644], limit: 1.5, slew_rate: 2}
