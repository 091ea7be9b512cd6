"""From a plan to a graph to flat code, and the calibration of its gains. Knows no scheme."""
