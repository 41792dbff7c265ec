"""What stands in for Ipopt as a library: under C, cyipopt and CasADi."""
