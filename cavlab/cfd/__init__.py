"""Between the tunnel and CFD: the blade's surface with its COP, and comparison with a solver's."""
