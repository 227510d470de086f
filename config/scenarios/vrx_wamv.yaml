# outdoor_wamv.yaml thruster by thruster, on VRX's odometry, which comes at 10 Hz.
# The harbour is made up: put that of your VRX world in its place.
extends: outdoor_wamv.yaml
vessel: ../vessels/wamv_vrx.yaml
loop: {delay: [0, 0.15]}
simulation: {motion_capture: {rate: 10, delay: 0.01}}
