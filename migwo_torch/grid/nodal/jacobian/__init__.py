"""What needs the linearised load flow: Newton's method, gradients and derivatives. On the host."""
