"""One steady problem: linear solves, Newton's method, adaptivity, the estimate and the verdict."""
