"""What corrects the attitude: a module for each source of aiding."""
