"""Build reduced order quadrature bases in bilby's format."""
