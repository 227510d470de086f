"""The saved result, and what runs aboard. Loads no solver, compiler or plotting library."""
