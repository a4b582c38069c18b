"""Checks on users' price series and tables, their time step, and the drivers beside them."""
