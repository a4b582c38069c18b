"""How a curve's columns change with time: contracts roll, and constant maturities slide."""
