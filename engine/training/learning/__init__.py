"""Training the learned projection, and the codebooks behind it, to tell states apart."""
