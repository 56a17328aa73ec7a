"""Find what is where in a map: its substrate, its particles and its components. `analyse.AnalysedMap` is the entry."""
