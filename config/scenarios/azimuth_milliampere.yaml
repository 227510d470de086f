# outdoor_milliampere.yaml on the ferry's two azimuths, in a light wind.
# Their slewing lies outside the proof.
extends: outdoor_milliampere.yaml
vessel: ../vessels/milliampere_azimuths.yaml
weather: {current: 0.05, wind: 2}
