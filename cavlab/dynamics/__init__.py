"""What changes with time: spectra, a rotor's phase, and modes. Arrays in, arrays out."""
