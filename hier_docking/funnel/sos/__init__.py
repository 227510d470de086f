"""Algorithm 1 of the paper: a funnel for any polynomial control-affine error dynamics."""
