# C/S Drillship as the laboratory's drivers run it: its azimuths cannot reverse. Matrices and hull
# are those of drillship.yaml. Names and positions are from NTNU-MCS/cybership_software_suite.
mass: [[131.182, 0, 0], [0, 156.81, 0], [0, 0, 75.947]]
damping: [[2.332, 0, 0], [0, 4.673, 0], [0, 0, 0.01675]]
coriolis: full
hull: {length: 2.578, beam: 0.44}
seakeeping: {displacement: 127.92}

# The angles are those that the search finds when they are left out.
thrusters:
  - {name: bow_center, type: azimuth, position: [1.0678, 0], limit: [0, 1.5], slew_rate: 2, angle_deg: 105}
  - {name: bow_port, type: azimuth, position: [0.9344, -0.11], limit: [0, 1.5], slew_rate: 2, angle_deg: -120}
  - {name: bow_starboard, type: azimuth, position: [0.9344, 0.11], limit: [0, 1.5], slew_rate: 2, angle_deg: 0}
  - {name: stern_center, type: azimuth, position: [-1.1644, 0], limit: [0, 1.5], slew_rate: 2, angle_deg: -75}
  - {name: stern_port, type: azimuth, position: [-0.9911, -0.1644], limit: [0, 1.5], slew_rate: 2, angle_deg: 165}
  - {name: stern_starboard, type: azimuth, position: [-0.9911, 0.1644], limit: [0, 1.5], slew_rate: 2, angle_deg: 45}
