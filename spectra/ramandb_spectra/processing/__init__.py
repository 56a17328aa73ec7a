"""Operations that turn spectra into spectra. `steps` names them for the command line."""
