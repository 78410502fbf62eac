"""Local services, `sdglm up` and `sdglm deploy`."""
