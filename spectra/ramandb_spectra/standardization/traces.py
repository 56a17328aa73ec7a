"""Put spectra on an even axis of 1 cm⁻¹ a point. The fits work on these, and call them traces."""
