"""What only the simulator reads. None of it enters the certificate."""

from hier_docking.model.fields import Section


class Seakeeping(Section):
    """A vessel's data beyond the horizontal plane."""


class Simulation(Section):
    """The plant, weather, sensors and faults of a simulated run."""
