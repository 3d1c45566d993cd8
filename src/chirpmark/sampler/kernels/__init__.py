"""Two ways to sum the likelihood over the extrinsic parameters, and what they share."""
