"""SO(3), the proper SVD, Wahba's problem and the matrix Fisher distribution."""
