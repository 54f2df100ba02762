"""Hard and soft iron, noise, the magnetic model and the sun's direction."""
