"""`BVP` and `System`: each reads its arguments, and hands over to a solver."""
