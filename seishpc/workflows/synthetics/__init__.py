"""What the engines of the jobs `greens` and `synth` share."""
