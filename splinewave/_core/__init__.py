"""What every feature shares: checks, the stack of images, borders, scaling and chunks."""
