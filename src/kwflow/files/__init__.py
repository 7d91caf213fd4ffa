"""Reading images, matrices and point lists, and writing files safely."""
