"""The boundary-value problems on simplices: a current density on the boundary, or currents through electrodes."""
