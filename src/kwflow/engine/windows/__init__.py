"""A proved tolerance, by improving a flow and a potential in small windows."""
